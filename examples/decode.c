/* Decodes shots in stim's b8 format, without Python. docs/c-library.md says how to build it.
 *
 *     decode MODEL.dem SHOTS.b8 PREDICTIONS.b8 [EFFORT]
 */
#include <sinter_peel.h>
#include <stdio.h>
#include <stdlib.h>

static void require(int holds, const char* subject, const char* message) {
  if (holds) return;
  fprintf(stderr, "%s: %s\n", subject, message);
  exit(EXIT_FAILURE);
}

static void* read_file(const char* path, size_t* size) {
  FILE* file = fopen(path, "rb");
  require(file && fseek(file, 0, SEEK_END) == 0 && ftell(file) >= 0, path, "Cannot open it.");
  *size = (size_t)ftell(file);
  rewind(file);
  void* bytes = malloc(*size + 1);
  require(bytes && fread(bytes, 1, *size, file) == *size, path, "Cannot read it.");
  fclose(file);
  return bytes;
}

int main(int argc, char** argv) {
  require(argc == 4 || argc == 5, "Usage", "decode MODEL.dem SHOTS.b8 PREDICTIONS.b8 [EFFORT]");
  size_t text_size, shots_size;
  char* text = read_file(argv[1], &text_size);
  sinter_peel_decoder* decoder;
  int status = sinter_peel_create(text, text_size, argc == 5 ? atof(argv[4]) : 1, &decoder);
  require(status == SINTER_PEEL_OK, argv[1], sinter_peel_last_error());
  free(text);

  uint8_t* shots = read_file(argv[2], &shots_size);
  const size_t shot_bytes = (sinter_peel_num_detectors(decoder) + 7) / 8;
  require(shot_bytes > 0, argv[1], "With no detectors, the shots cannot be counted.");
  const size_t num_shots = shots_size / shot_bytes;
  const size_t size = num_shots * ((sinter_peel_num_observables(decoder) + 7) / 8);
  uint8_t *predictions = malloc(size + 1), *unsolved = malloc(num_shots + 1);
  require(predictions && unsolved, argv[2], "Memory ended.");
  status = sinter_peel_decode(decoder, num_shots, shots, shots_size, predictions, size, unsolved);
  require(status >= 0, argv[2], sinter_peel_last_error());

  FILE* out = fopen(argv[3], "wb");
  require(out && fwrite(predictions, 1, size, out) == size && fclose(out) == 0, argv[3],
          "Cannot write it.");
  size_t num_unsolved = 0;
  for (size_t shot = 0; shot < num_shots; ++shot) num_unsolved += unsolved[shot];
  printf("%zu shots, %zu unsolved\n", num_shots, num_unsolved);

  free(shots);
  free(predictions);
  free(unsolved);
  sinter_peel_destroy(decoder);
  return EXIT_SUCCESS;
}
