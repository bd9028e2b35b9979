/* The reader of CSV files for the emulated CISS. */
#include "emu/ciss/recording.h"

#include <assert.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char problem[RECORDING_PROBLEM_SIZE] = "";
    AUTO_FREE char *text = calloc(1, size + 1);
    struct recording recording;

    memcpy(text, data, size);
    if (recording_parse(&recording, text, size, problem) == 0)
        assert(recording.count > 0);
    else
        assert(problem[0] && !recording.rows);
    free(recording.rows);
    return 0;
}
