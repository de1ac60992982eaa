"""The planner, the engine that follows its plans, and the stages written in Python."""
