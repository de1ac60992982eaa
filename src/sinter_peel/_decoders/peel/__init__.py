"""`PeelDecoder`: the engine behind the interface of ldpc's `BpOsdDecoder`."""
