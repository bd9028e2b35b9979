/* The parts of `watch` and `web` that need no daemon. */
#include "support.h"

#include "cli/ranking.h"
#include "cli/watch/layout.h"
#include "cli/web/endpoint.h"
#include "cli/web/metrics.h"

#include <locale.h>

static const char status_text[] =
    "{\"version\":\"1\",\"time\":\"T\",\"devices\":["
    "{\"name\":\"a\\\"b\",\"state\":\"good\",\"age_s\":0.5,\"counters\":{\"rows\":7},\"channels\":{"
    "\"temp\":{\"value\":21.5,\"unit\":\"°C\",\"quality\":\"good\"},"
    "\"light\":{\"value\":null,\"unit\":\"lx\",\"quality\":\"stale\"}}},"
    "{\"name\":\"c\",\"state\":\"waiting\",\"age_s\":null,\"problem\":\"x\\u001b[2J\","
    "\"counters\":{\"rows\":9007199254740,\"wills\":1},\"drops\":{\"short\":2}}],"
    "\"backlog\":{\"messages\":3,\"full_in_s\":null}}";

static char written[8192];

static FILE *start_writing(void)
{
    return fmemopen(written, sizeof written, "w");
}

static struct screen one_line(int width, bool utf8)
{
    return (struct screen){ start_writing(), width, utf8, .end_row = 1 };
}

static void assert_shown(const char *text, int width, bool utf8, const char *expected)
{
    struct screen screen = one_line(width, utf8);

    screen_print(&screen, STYLE_BAD, "%s", text);
    fclose(screen.out);
    assert_string_equal(written, expected);
}

static void test_text_cannot_steer_the_terminal(void **state)
{
    assert_shown("a\033[2J\n\x7f\xc2\x9b.", 80, true,
                 "a?[2J??"
                 "?.");
    assert_shown("\xff\xe2\x96 \x80", 80, true, "?? ?");
}

static void test_text_is_cut_by_its_width_on_the_screen(void **state)
{
    assert_shown("5 °C and", 4, true, "5 °C");
    assert_shown("水泵水泵x", 5, true, "水泵");
    assert_shown("°C µT 水", 80, false, "degC uT ?");
}

static void test_a_sparkline_leaves_holes_and_does_not_magnify_noise(void **state)
{
    struct screen screen = one_line(80, true);

    screen_sparkline(&screen, (const float[]){ NAN, 0, 1, NAN, 7 }, 5, 0.1F);
    screen_sparkline(&screen, (const float[]){ 20, 20.001F, 20 }, 3, 0.7F);
    screen_sparkline(&screen, (const float[]){ NAN, NAN }, 2, 1);
    screen_sparkline(&screen, (const float[]){ -3e38F, 3e38F }, 2, 1);
    fclose(screen.out);
    assert_string_equal(written, " ▁▂ █▄▄▄  ▁█");
}

static void test_a_trend_keeps_the_order_and_has_no_stale_value(void **state)
{
    AUTO_JSON cJSON *status = cJSON_Parse(status_text);
    const cJSON *device = json_get(status, "devices")->child;
    cJSON *temp = json_get(device, "channels")->child;
    struct trends trends = { 0 };

    trends_update(&trends, status);
    cJSON_SetNumberHelper(json_get(temp, "value"), 22);
    trends_update(&trends, status);
    assert_true(isnan(trends_find(&trends, device, temp)[TREND_LENGTH - 3]));
    assert_near(trends_find(&trends, device, temp)[TREND_LENGTH - 2], 21.5, 0);
    assert_near(trends_find(&trends, device, temp)[TREND_LENGTH - 1], 22, 0);
    assert_true(isnan(trends_find(&trends, device, temp->next)[TREND_LENGTH - 1]));
    trends_update(&trends, NULL);
    assert_null(trends_find(&trends, device, temp));
}

static void test_plain_lines(void **state)
{
    AUTO_JSON cJSON *status = cJSON_Parse(status_text);
    FILE *out = start_writing();

    plain_print_status(out, true, status);
    fclose(out);
    assert_string_equal(written, "T device \"a\\\"b\" state=good age_s=0.5 temp=21.5 light=stale\n"
                                 "T device c state=waiting problem=x?[2J\n"
                                 "T backlog messages=3\n");
}

static void test_an_alarm_is_shown_with_its_cause_at_any_detail(void **state)
{
    AUTO_JSON cJSON *status = cJSON_Parse(
        "{\"devices\":[{\"name\":\"a\",\"state\":\"good\",\"monitor\":{\"level\":\"alarm\","
        "\"cause\":\"too hot\",\"summary\":\"alarm since T: too hot\",\"state\":\"learning\","
        "\"learned_s\":30,\"learn_s\":600}}]}");

    for (int i = 0; i < 2; i++) {
        struct picture picture = { .status = status, .detail = i ? DETAIL_ALL : DETAIL_ONE_LINE };
        struct screen screen = { start_writing(), 80, true, .end_row = 20 };

        layout_heading(&screen, status);
        layout_body(&screen, &picture);
        plain_print_status(screen.out, true, status);
        fclose(screen.out);
        assert_non_null(strstr(written, "sensorgw  1 alarm  devices 1/1"));
        assert_non_null(strstr(written, "  alarm since T: too hot"));
        assert_non_null(strstr(written, "device a state=good cause=\"too hot\"\n"));
        assert_int_equal(strstr(written, "learning: 30 s of 10 min") != NULL, i);
    }
}

static void assert_order(struct ranking *ranking, const char *devices_text, const char *names)
{
    AUTO_FREE char *text = strdup(devices_text);
    AUTO_JSON cJSON *devices = NULL;
    const cJSON *device;
    char order[32] = "";

    for (char *quote = text; (quote = strchr(quote, '\''));)
        *quote = '"';
    devices = cJSON_Parse(text);
    ranking_sort(ranking, devices);
    cJSON_ArrayForEach (device, devices)
        APPEND(order, "%s", json_text(device, "name", ""));
    assert_string_equal(order, names);
}

#define MACHINE(name, zone, velocity, level)                       \
    "{'name':'" name "','state':'good','monitor':{'level':'" level \
    "'},'channels':{'zone':{'value':" #zone "},'vel_rms':{'value':" #velocity "}}}"

static void test_the_worst_comes_first_and_noise_changes_no_order(void **state)
{
    static const char *const plant[] = {
        "{'name':'h','state':'good'}", MACHINE("g", 0, 1, "normal"),   MACHINE("f", 1, 2, "normal"),
        MACHINE("e", 2, 3, "normal"),  "{'name':'d','state':'stale'}", MACHINE("c", 3, 9, "normal"),
        MACHINE("b", 0, 1, "warning"), MACHINE("a", 0, 1, "alarm"),
    };
    struct ranking ranking = { 0 };
    char text[2048] = "";

    for (size_t i = 0; i < ARRAY_SIZE(plant); i++)
        APPEND(text, "%s%s", i ? "," : "[", plant[i]);
    APPEND(text, "]");
    assert_order(&ranking, text, "abcdefgh");
    assert_order(&ranking, "[" MACHINE("x", 1, 2.0, "") "," MACHINE("y", 1, 2.1, "") "]", "yx");
    assert_order(&ranking, "[" MACHINE("x", 1, 2.2, "") "," MACHINE("y", 1, 2.0, "") "]", "yx");
    assert_order(&ranking, "[" MACHINE("x", 1, 2.7, "") "," MACHINE("y", 1, 2.0, "") "]", "xy");
    ranking_clear(&ranking);
}

static void test_metrics_are_grouped_and_leave_out_what_is_unknown(void **state)
{
    AUTO_JSON cJSON *status = cJSON_Parse(status_text);
    FILE *out = start_writing();

    metrics_print(out, status);
    fclose(out);
    assert_non_null(strstr(written, "# TYPE sensorgw_device_rows_total counter\n"
                                    "sensorgw_device_rows_total{device=\"a\\\"b\"} 7\n"
                                    "sensorgw_device_rows_total{device=\"c\"} 9007199254740\n#"));
    assert_non_null(strstr(written, "_drops_total{device=\"c\",reason=\"short\"} 2\n"));
    assert_non_null(strstr(written, ",channel=\"temp\",unit=\"°C\"} 21.5\n"));
    assert_non_null(strstr(written, "\nsensorgw_backlog_messages 3\n"));
    assert_null(strstr(written, "light"));
    assert_null(strstr(written, "age_seconds{device=\"c\"}"));
    assert_null(strstr(written, "full_in"));
}

static void assert_endpoint(const char *text, const char *host, unsigned port)
{
    struct endpoint endpoint;

    assert_int_equal(endpoint_parse(&endpoint, text), 0);
    assert_string_equal(endpoint.host, host);
    assert_int_equal(endpoint.port, port);
}

static void test_listen_addresses(void **state)
{
    static const char *const bad[] = {
        "",       "host",  ":80",     "host:", "host:65536", "h:-1",
        "::1:80", "[::1]", "[::1:80", "[]:80", "h:80x",      "99999999999999999999",
    };
    struct endpoint endpoint;

    assert_endpoint("9000", "127.0.0.1", 9000);
    assert_endpoint("localhost:0", "localhost", 0);
    assert_endpoint("[::1]:65535", "::1", 65535);
    for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
        assert_int_equal(endpoint_parse(&endpoint, bad[i]), -EINVAL);
}

static void test_loopback_answers_only_to_its_own_names(void **state)
{
    struct endpoint endpoint = { "pi", .is_loopback = true };

    assert_true(endpoint_admits(&endpoint, NULL));
    assert_true(endpoint_admits(&endpoint, "PI:8080"));
    assert_true(endpoint_admits(&endpoint, "[::1]:8080"));
    assert_false(endpoint_admits(&endpoint, "localhost.example:8080"));
    assert_false(endpoint_admits(&endpoint, "127.0.0.1.example"));
    endpoint.is_loopback = false;
    assert_true(endpoint_admits(&endpoint, "gateway.example"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_text_cannot_steer_the_terminal),
        cmocka_unit_test(test_text_is_cut_by_its_width_on_the_screen),
        cmocka_unit_test(test_a_sparkline_leaves_holes_and_does_not_magnify_noise),
        cmocka_unit_test(test_a_trend_keeps_the_order_and_has_no_stale_value),
        cmocka_unit_test(test_plain_lines),
        cmocka_unit_test(test_an_alarm_is_shown_with_its_cause_at_any_detail),
        cmocka_unit_test(test_the_worst_comes_first_and_noise_changes_no_order),
        cmocka_unit_test(test_metrics_are_grouped_and_leave_out_what_is_unknown),
        cmocka_unit_test(test_listen_addresses),
        cmocka_unit_test(test_loopback_answers_only_to_its_own_names),
    };

    setlocale(LC_CTYPE, "C.UTF-8");
    return cmocka_run_group_tests(tests, NULL, NULL);
}
