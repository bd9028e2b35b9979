#include "parameters.h"

cJSON *ecloud_parameters_read(const struct ecloud_tags *tags)
{
    cJSON *values = cJSON_CreateObject();

    ECLOUD_TAG_FOREACH (tag, tags) {
        bool is_parameter = tag->spec->origin == TAG_PARAMETER;
        double value = is_parameter ? device_parameter(tags->source, tag->spec->parameter) : NAN;

        if (!isnan(value))
            cJSON_AddNumberToObject(values, tag->spec->name, value);
    }
    return values;
}

static int read_value(const struct ecloud_tags *tags, const cJSON *item, bool restoring,
                      struct parameter_value *value, struct ecloud_problem *problem)
{
    const struct ecloud_tag *tag = ecloud_tags_find(tags, item->string);
    const struct parameter *parameter;

    if (!tag || !(restoring || tag->on))
        return ecloud_refuse(problem, "there is no tag \"%.32s\"", item->string);
    if (restoring ? tag->spec->origin != TAG_PARAMETER : !tag->writable)
        return ecloud_refuse(problem, "%s is read-only", item->string);
    *value = (struct parameter_value){ tag->spec->parameter, ecloud_number(item) };
    parameter = &device_spec(tags->source)->offer.parameters[value->index];
    if (!parameter_takes(parameter, value->value, restoring))
        return ecloud_refuse(problem, "%s takes a number from %g to %g", item->string,
                             parameter->min, parameter->max);
    return 0;
}

static int refuse_all(const cJSON *values, int error, struct ecloud_problem *problem)
{
    const char *reason = error == -ERANGE
                             ? "a value is not one that it has, or does not go with its other ones"
                         : error == -ENOTSUP  ? "a value has no effect in its present mode"
                         : error == -ENOTCONN ? "it is not connected"
                                              : strerror(-error);

    return ecloud_refuse(problem, "the sensor cannot take %s%s: %s", values->child->string,
                         values->child->next ? " and the rest" : "", reason);
}

int ecloud_parameters_write(const struct ecloud_tags *tags, const cJSON *values, bool restoring,
                            struct ecloud_problem *problem)
{
    AUTO_FREE struct parameter_value *items =
        calloc((size_t)cJSON_GetArraySize(values) + 1, sizeof *items);
    struct request request = { REQUEST_PARAMETERS, .parameters = { items, 0, restoring } };
    const cJSON *item;
    int r;

    if (!items)
        return ecloud_refuse(problem, "there is no memory for its values");
    cJSON_ArrayForEach (item, values)
        if (read_value(tags, item, restoring, &items[request.parameters.count++], problem) < 0)
            return -EBADMSG;
    r = request.parameters.count ? device_request(tags->source, &request) : 0;
    if (r < 0)
        return refuse_all(values, r, problem);
    cJSON_ArrayForEach (item, values)
        log_notice(tags->uplink->name, "the cloud set %s to %g", item->string, ecloud_number(item));
    return 0;
}

cJSON *ecloud_parameters_share(const struct ecloud_tags *tags, const cJSON *values)
{
    cJSON *share = cJSON_CreateObject();
    const cJSON *item;

    cJSON_ArrayForEach (item, values)
        if (ecloud_tags_find(tags, item->string))
            cJSON_AddItemToObject(share, item->string, cJSON_Duplicate(item, true));
    return share;
}
