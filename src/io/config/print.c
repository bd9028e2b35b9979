/* Writing a configuration out again. libconfig's own writer cannot leave the secrets out. */
#include "document.h"

void config_print_text(const char *text, FILE *out)
{
    fputc('"', out);
    for (; *text; text++) {
        if (*text == '"' || *text == '\\')
            fputc('\\', out);
        fputc(*text, out);
    }
    fputc('"', out);
}

static void print_members(const config_setting_t *group, int indent, FILE *out);

static void print_string(const config_setting_t *node, FILE *out)
{
    const struct setting *setting = config_setting_get_hook(node);
    AUTO_FREE char *text = strdup(config_setting_get_string(node));

    if (text && setting && setting->hide_secret)
        setting->hide_secret(text);
    config_print_text(text ? text : "", out);
}

static void print_value(const config_setting_t *node, int indent, FILE *out)
{
    switch (config_setting_type(node)) {
    case CONFIG_TYPE_GROUP:
        fputs("{\n", out);
        print_members(node, indent + 2, out);
        fprintf(out, "%*s}", indent, "");
        break;
    case CONFIG_TYPE_LIST:
    case CONFIG_TYPE_ARRAY:
        fputs("(", out);
        for (size_t i = 0; i < node_count(node); i++) {
            fputs(i ? ", " : " ", out);
            print_value(node_item(node, i), indent, out);
        }
        fputs(" )", out);
        break;
    case CONFIG_TYPE_STRING:
        print_string(node, out);
        break;
    case CONFIG_TYPE_BOOL:
        fputs(config_setting_get_bool(node) ? "true" : "false", out);
        break;
    case CONFIG_TYPE_FLOAT:
        fprintf(out, "%.15g", config_setting_get_float(node));
        break;
    default:
        fprintf(out, "%lld", config_setting_get_int64(node));
    }
}

static void print_members(const config_setting_t *group, int indent, FILE *out)
{
    for (int i = 0; i < config_setting_length(group); i++) {
        const config_setting_t *member = config_setting_get_elem(group, (unsigned)i);
        const struct setting *setting = config_setting_get_hook(member);

        if (setting && setting->secret)
            continue;
        fprintf(out, "%*s%s = ", indent, "", config_setting_name(member));
        print_value(member, indent, out);
        fputs(";\n", out);
    }
}

void config_print(const struct section *section, FILE *out)
{
    print_members(config_root_setting(&section->config->tree), 0, out);
}
