#pragma once

// GCC would unroll a short loop before it looks for vectors.
#if defined(__GNUC__) && !defined(__clang__)
#define SINTER_PEEL_AS_VECTOR _Pragma("GCC unroll 1")
#else
#define SINTER_PEEL_AS_VECTOR
#endif
