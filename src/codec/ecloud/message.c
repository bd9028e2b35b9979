/* What a device sends, other than values. */
#include "codec/ecloud.h"
#include "codec/text.h"
#include "encoding.h"

enum file_type { FILE_ASCII, FILE_UTF8, FILE_BINARY };

char *ecloud_encode(const char *device, const cJSON *body, int64_t utc_ns)
{
    AUTO_JSON cJSON *message = cJSON_CreateObject();
    cJSON *parent = device ? cJSON_AddObjectToObject(message, "d") : message;

    /* A reference is not written to, and spares a file's content a copy. */
    if (!body || !cJSON_AddItemReferenceToObject(parent, device ? device : "d", (cJSON *)body) ||
        !cJSON_AddStringToObject(message, "ts", UTC_TEXT(utc_ns, 3)))
        return NULL;
    return cJSON_PrintUnformatted(message);
}

char *ecloud_encode_flag(const char *device, const char *key, int number, int64_t utc_ns)
{
    AUTO_JSON cJSON *body = cJSON_CreateObject();

    return cJSON_AddNumberToObject(body, key, number) ? ecloud_encode(device, body, utc_ns) : NULL;
}

static enum file_type type_of(const struct ecloud_file *file)
{
    enum file_type type = FILE_ASCII;

    for (size_t at = 0, size; at < file->size; at += size) {
        uint8_t first = file->bytes[at];

        size = utf8_character_size(file->bytes + at, file->size - at);
        if (size == 0 || (first < ' ' && first != '\t' && first != '\r' && first != '\n'))
            return FILE_BINARY;
        if (size > 1)
            type = FILE_UTF8;
    }
    return type;
}

static cJSON *add_file(cJSON *body, const char *key, const struct ecloud_file *file)
{
    cJSON *fields = cJSON_AddObjectToObject(body, key);

    cJSON_AddStringToObject(fields, "Name", file->name);
    return cJSON_AddNumberToObject(fields, "Ind", !file->shared) ? fields : NULL;
}

char *ecloud_encode_put(const char *device, const struct ecloud_file *file, int64_t utc_ns)
{
    enum file_type type = type_of(file);
    AUTO_FREE char *content = type == FILE_BINARY ? base64_encode(file->bytes, file->size)
                                                  : strndup((const char *)file->bytes, file->size);
    AUTO_JSON cJSON *body = cJSON_CreateObject();
    cJSON *fields = add_file(body, "FPut", file);

    cJSON_AddNumberToObject(fields, "Type", type);
    cJSON_AddNumberToObject(fields, "Size", (double)file->size);
    if (!content || !cJSON_AddStringToObject(fields, "Bin", content))
        return NULL;
    return ecloud_encode(device, body, utc_ns);
}

char *ecloud_encode_get(const char *device, const struct ecloud_file *file, int64_t utc_ns)
{
    AUTO_JSON cJSON *body = cJSON_CreateObject();

    return add_file(body, "FGet", file) ? ecloud_encode(device, body, utc_ns) : NULL;
}
