#include "io/broker.h"
#include "support.h"

struct item {
    struct section section;
    const char *name;
    int size;
};

struct sample {
    struct section section;
    int port, mode;
    double ratio, optional;
    bool on;
    unsigned flags;
    uint64_t mac;
    const char *text;
    struct real_list limits;
    struct section_list items;
    const struct item *chosen;
};

static const char *const modes[] = { "rtu", "ascii", "9600", NULL };

static const struct schema item_schema = {
    .name = "item",
    .size = sizeof(struct item),
    .shorthand = "name",
    .settings =
        (const struct setting[]){
            { SETTING("name", TEXT, struct item, name), .max = 8, .required = true, .unique = true,
              .help = "" },
            { SETTING("size", INT, struct item, size), .fallback = "7", .max = 9 },
            { 0 },
        },
};

#define SAMPLE(field, type) SETTING(#field, type, struct sample, field)

static const struct schema sample_schema = {
    .name = "file",
    .size = sizeof(struct sample),
    .settings =
        (const struct setting[]){
            { SAMPLE(port, INT), .fallback = "502", .min = 1, .max = 65535 },
            { SAMPLE(mode, CHOICE), .choices = modes },
            { SAMPLE(ratio, REAL), .fallback = "1", .min = -100, .max = 100 },
            { SAMPLE(optional, REAL), .max = 1 },
            { SAMPLE(on, BOOL) },
            { SAMPLE(flags, FLAGS), .choices = modes },
            { SAMPLE(mac, MAC) },
            { SAMPLE(text, TEXT), .max = 40 },
            { SAMPLE(limits, REALS), .max = 100 },
            { SAMPLE(items, LIST), .schema = &item_schema, .max = 3 },
            { SAMPLE(chosen, REFERENCE), .target = "items" },
            { 0 },
        },
};

static char said[2048];

static void collect(void *context, bool is_error, const char *line)
{
    snprintf(said + strlen(said), sizeof said - strlen(said), "%s\n", line);
}

static struct sample *parse(const char *text)
{
    said[0] = '\0';
    return config_parse("f", text, strlen(text), &sample_schema, collect, NULL);
}

static void defaults_fill_what_is_left_out(void **state)
{
    struct sample *sample =
        parse("items = ( \"a\", { name = \"b\"; size = 2; } ); chosen = \"B\";");

    assert_non_null(sample);
    assert_int_equal(sample->port, 502);
    assert_near(sample->ratio, 1, 0);
    assert_true(isnan(sample->optional));
    assert_int_equal(((struct item *)sample->items.items[0])->size, 7);
    assert_int_equal(sample->chosen->size, 2);
    assert_false(section_has(&sample->section, "port"));
    section_release(&sample->section);
}

static void texts_keep_what_looks_like_syntax(void **state)
{
    struct sample *sample = parse("text = \"a#b /* \\\"c\\\" “d”, it's 1,5 \\\\\";");

    assert_non_null(sample);
    assert_string_equal(sample->text, "a#b /* \"c\" “d”, it's 1,5 \\");
    section_release(&sample->section);
}

static void forms_with_one_meaning_are_equal(void **state)
{
    static const struct {
        const char *clean, *typed;
    } cases[] = {
        { "ratio = 5.0;", "ratio = 5" },
        { "ratio = -0.5;", "ratio = −.5;" },
        { "port = 10;", "port : 010;;" },
        { "port = 16;", "port = 0x10L; // no line end" },
        { "port = 80;", "\xef\xbb\xbfport\xc2\xa0= \"80\";\r" },
        { "mode = \"ascii\";", "mode = ‘ ASCII ’;" },
        { "mode = \"9600\";", "mode = 9600;" },
        { "on = true;", "on = \"Yes\"; /* é \xe9 */" },
        { "flags = ( \"rtu\" );", "flags = \"rtu\";" },
        { "limits = ( 1.0, 2.5 );", "limits = [1,2.5,];" },
        { "limits = ( 1.4, 2.8, 4.0 );", "limits = [1.4,2.8, 4, ];" },
        { "text = \"a\"; mode = \"ascii\";", "text = \"a”; mode = \"ascii\";" },
        { "mac = \"00158D00000E02A9\";", "mac = \"00:15:8d:00:00:0e:02:a9\";" },
        { "items = ( { name = \"a\"; } );", "items = [ \"a\", # last\n ];" },
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        struct sample *empty = parse(""), *clean = parse(cases[i].clean),
                      *typed = parse(cases[i].typed);

        assert_string_equal(said, "");
        assert_true(section_equal(&clean->section, &typed->section));
        assert_false(section_equal(&clean->section, &empty->section));
        section_release(&empty->section);
        section_release(&clean->section);
        section_release(&typed->section);
    }
}

static void mistakes_are_named_with_their_line(void **state)
{
    static const struct {
        const char *text, *message;
    } cases[] = {
        { "\nport = 4294967798;", "f:2: port is 4294967798, which is out of range" },
        { "port = 99999999999999999999;", "f:1: this number is too large" },
        { "port = 5.7;", "f:1: port is 5.7; it must be a whole number" },
        { "ratio = 1,5;", "f:1: this number has a decimal comma" },
        { "limits = [1,4, 2,8];", "f:1: this list seems to have decimal commas" },
        { "on = true;\r\n/* x\r\nport = 1;", "f:2: this comment is never closed" },
        { "text = \"a;\nport = 1;", "f:1: a quote is not closed" },
        { "text = \"K\xfc\";", "f:1: this text is in some old code page" },
        { "text = \"a\\nb\";", "f:1: text has a control character" },
        { "/* one\nport = 1;\n/* two */", "f:1: this comment is never closed" },
        { "on = true;\n ; port = 1;", "f:2: a ; does not make a comment" },
        { "limits = [1,4; 8];", "f:1: this list seems to have decimal commas" },
        { "port = 50 ms;", "f:1: write this number without its unit" },
        { "spool.max_mb = 5;", "write spool = { max_mb = ...; };" },
        { "spool { }", "f:1: an = is missing after spool" },
        { "mode \"rtu\";", "f:1: this text has no key and = before it" },
        { "mode = rtu;", "f:1: this value is not a number, true or false" },
        { "mode = \"asci\";", "f:1: mode cannot be \"asci\"; did you mean \"ascii\"?" },
        { "prot = 1;", "f:1: unknown key \"prot\"; did you mean \"port\"?" },
        { "port = 1;\nport = 2;", "f:2: duplicate setting name" },
        { "@include \"/\"", "f:1: @include is not supported" },
        { "items = ( \"a\"\n\"b\" );", "f:2: a comma is missing" },
        { "\nitems = ( \"a\",\n", "f:2: this list is never closed" },
        { "items = ( { name = \"a\"\n);", "f:2: the group opened on line 1 is not closed" },
        { "items = ( \"a\",\n\"A\"\n\n);", "f:2: this name is already used on line 1" },
        { "items = ( { size = 1 } );", "f:1: this item has no name" },
        { "items = ( { name = \"pump\" } ); chosen = \"pmup\";", "did you mean \"pump\"?" },
        { "mac = \"0102\";", "f:1: mac \"0102\" is not 16 hex digits" },
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        assert_null(parse(cases[i].text));
        if (!strstr(said, cases[i].message) || strchr(said, '\n')[1])
            fail_msg("%s gave: %s", cases[i].text, said);
    }
}

static void an_item_with_a_mistake_is_not_called_missing(void **state)
{
    assert_null(parse("items = ( { name = \"a\"; size = 10 } ); chosen = \"a\";"));
    assert_string_equal(said, "f:1: size is 10, which is out of range; use 0 to 9\n");
}

static void urls_are_taken_apart(void **state)
{
    struct broker_address address;

    assert_null(broker_address_parse(&address, "WSS://Scada.Example.com/MyMQTT/"));
    assert_string_equal(address.host, "scada.example.com");
    assert_string_equal(address.path, "/MyMQTT/");
    assert_true(address.tls && address.websocket && address.port == 443);
    assert_null(broker_address_parse(&address, "mqtt://[::1]:1884"));
    assert_string_equal(address.host, "::1");
    assert_true(!address.tls && !address.websocket && address.port == 1884);
}

static void bad_urls_are_refused(void **state)
{
    static const char *const urls[] = {
        "host:1883",  "mqtt://",     "mqtt://h:0", "mqtt://h:65536", "mqtt://h:1x", "mqtt://u:p@h",
        "mqtt://h/a", "mqtt://[::1", "mqtt://::1", "ws://h/a b",     "mqtt://h ",
    };
    struct broker_address address;

    for (size_t i = 0; i < ARRAY_SIZE(urls); i++)
        assert_non_null(broker_address_parse(&address, urls[i]));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(defaults_fill_what_is_left_out),
        cmocka_unit_test(texts_keep_what_looks_like_syntax),
        cmocka_unit_test(forms_with_one_meaning_are_equal),
        cmocka_unit_test(mistakes_are_named_with_their_line),
        cmocka_unit_test(an_item_with_a_mistake_is_not_called_missing),
        cmocka_unit_test(urls_are_taken_apart),
        cmocka_unit_test(bad_urls_are_refused),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
