/* The decoder of sinter_peel, for C99 and later. It gives the answers of Python's DemDecoder.
 *
 * Any threads may call these functions at once, on one decoder too, but nothing may use a decoder
 * during or after its destruction. No pointer is kept after a call, and no exception leaves one. */
#ifndef SINTER_PEEL_H
#define SINTER_PEEL_H

#include <stddef.h>
#include <stdint.h>

#ifndef SINTER_PEEL_API
#define SINTER_PEEL_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* Statuses. After a negative one, sinter_peel_last_error gives the cause. */
enum {
  SINTER_PEEL_OK = 0,
  SINTER_PEEL_UNSOLVED = 1, /* All shots have a prediction, but some are only a best guess. */
  SINTER_PEEL_FAILED = -1,  /* As when memory ends. The decoder can still be used. */
  SINTER_PEEL_BAD_ARGUMENT = -2
};

typedef struct sinter_peel_decoder sinter_peel_decoder;

/* Compiles a detector error model from `size` bytes of stim's text. The effort is positive: 1 is
 * the preset "fast", and 4 is "correlated". On failure, *decoder is NULL. */
SINTER_PEEL_API int sinter_peel_create(const char* text, size_t size, double effort,
                                       sinter_peel_decoder** decoder);

/* These ignore NULL, for which the sizes are 0. */
SINTER_PEEL_API void sinter_peel_destroy(sinter_peel_decoder* decoder);
SINTER_PEEL_API size_t sinter_peel_num_detectors(const sinter_peel_decoder* decoder);
SINTER_PEEL_API size_t sinter_peel_num_observables(const sinter_peel_decoder* decoder);

/* Predicts the observable flips of a batch. Each shot has a row of (detectors + 7) / 8 bytes in
 * `shots`, and of (observables + 7) / 8 in `predictions`. The two sizes are those of all the rows,
 * in bytes. Bit k of a row is bit k % 8 of its byte k / 8, as in stim's b8 format, and a shot's
 * padding bits are ignored. `unsolved` is NULL, or gets a byte for each shot: 1 if no set of errors
 * was found for it, and otherwise 0. */
SINTER_PEEL_API int sinter_peel_decode(sinter_peel_decoder* decoder, size_t num_shots,
                                       const uint8_t* shots, size_t shots_size,
                                       uint8_t* predictions, size_t predictions_size,
                                       uint8_t* unsolved);

/* The message of this thread's last failure, or "". Its next failure overwrites it. */
SINTER_PEEL_API const char* sinter_peel_last_error(void);

#ifdef __cplusplus
}
#endif

#endif
