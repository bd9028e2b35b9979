/* Any bytes as a configuration file. One that is accepted must equal itself, read again. */
#include "daemon/settings.h"

#include <assert.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct section *first =
        config_parse("f", (const char *)data, size, &settings_schema, NULL, NULL);
    struct section *again =
        first ? config_parse("f", (const char *)data, size, &settings_schema, NULL, NULL) : NULL;

    assert(section_equal(first, again));
    section_release(first);
    section_release(again);
    return 0;
}
