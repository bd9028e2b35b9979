#include "ending.h"

static const struct {
    uint8_t code;
    bool is_about_us; /* and not about the broker or another client */
    const char *text;
} codes[] = {
    { 0, true, "it drops the connection each time; check its access list, size limit and quota" },
    { MQTT_RC_UNSPECIFIED, true, "it gives no reason; check its access list and its log" },
    { MQTT_RC_MALFORMED_PACKET, true, "it calls a packet malformed; try protocol = \"3.1.1\"" },
    { MQTT_RC_PROTOCOL_ERROR, true, "it reports a protocol error; try protocol = \"3.1.1\"" },
    { MQTT_RC_IMPLEMENTATION_SPECIFIC, true, "one of its own rules forbids it; see its log" },
    { MQTT_RC_UNSUPPORTED_PROTOCOL_VERSION, false,
      "it does not speak this version of MQTT; change protocol" },
    { MQTT_RC_NOT_AUTHORIZED, true, "not authorised; allow it in the broker's access list" },
    { MQTT_RC_SERVER_UNAVAILABLE, false, "it is unavailable" },
    { MQTT_RC_SERVER_BUSY, false, "it is busy, or at its limit of connections" },
    { MQTT_RC_BANNED, false, "this client is banned; ask the broker's administrator" },
    { MQTT_RC_SERVER_SHUTTING_DOWN, false, "it is shutting down" },
    { MQTT_RC_KEEP_ALIVE_TIMEOUT, false, "it heard nothing within keepalive; check the network" },
    { MQTT_RC_SESSION_TAKEN_OVER, false, "another client has taken over the session" },
    { MQTT_RC_TOPIC_FILTER_INVALID, true, "it does not allow such a topic filter" },
    { MQTT_RC_TOPIC_NAME_INVALID, true, "it does not allow such a topic; check its rules" },
    { MQTT_RC_RECEIVE_MAXIMUM_EXCEEDED, true, "its receive maximum was exceeded; set max_rate" },
    { MQTT_RC_PACKET_TOO_LARGE, true, "it is over the broker's maximum packet size; raise that" },
    { MQTT_RC_MESSAGE_RATE_TOO_HIGH, true, "the message rate is too high for it" },
    { MQTT_RC_QUOTA_EXCEEDED, true, "a quota is exceeded; check the broker's limits or its plan" },
    { MQTT_RC_ADMINISTRATIVE_ACTION, false, "its administrator ended the connection" },
    { MQTT_RC_PAYLOAD_FORMAT_INVALID, true, "it does not accept the payload's format" },
    { MQTT_RC_RETAIN_NOT_SUPPORTED, true, "it has no retained messages; set retain = false" },
    { MQTT_RC_QOS_NOT_SUPPORTED, false,
      "it does not take QoS 1, without which nothing is sure to arrive; raise its maximum QoS" },
    { MQTT_RC_USE_ANOTHER_SERVER, false, "it says to use another server; check the url" },
    { MQTT_RC_SERVER_MOVED, false, "it has moved; check the url" },
    { MQTT_RC_CONNECTION_RATE_EXCEEDED, false, "its limit of new connections is reached" },
    { MQTT_RC_MAXIMUM_CONNECT_TIME, false, "it limits how long a connection lasts" },
    { MQTT_RC_WILDCARD_SUBS_NOT_SUPPORTED, true, "it has no wildcards; give the exact topics" },
};

/* An unknown code is taken as the unspecified one. */
static size_t find_code(uint8_t code)
{
    for (size_t i = 0; i < ARRAY_SIZE(codes); i++)
        if (codes[i].code == code)
            return i;
    return find_code(MQTT_RC_UNSPECIFIED);
}

const char *ending_explain_code(uint8_t code)
{
    return codes[find_code(code)].text;
}

uint8_t ending_code_of_connack(unsigned code)
{
    static const uint8_t older[] = {
        0,
        MQTT_RC_UNSUPPORTED_PROTOCOL_VERSION,
        MQTT_RC_CLIENTID_NOT_VALID,
        MQTT_RC_SERVER_UNAVAILABLE,
        MQTT_RC_BAD_USERNAME_OR_PASSWORD,
        MQTT_RC_NOT_AUTHORIZED,
    };

    return code < ARRAY_SIZE(older) ? older[code] : (uint8_t)code;
}

bool ending_code_is_rate(uint8_t code)
{
    return code == MQTT_RC_QUOTA_EXCEEDED || code == MQTT_RC_MESSAGE_RATE_TOO_HIGH ||
           code == MQTT_RC_RECEIVE_MAXIMUM_EXCEEDED;
}

bool ending_may_be_ours(const struct ending *ending)
{
    return ending->kind == ENDING_IGNORED ||
           (ending->kind == ENDING_HUNG_UP && codes[find_code(ending->code)].is_about_us);
}

#define SAY(...) snprintf(text, REASON_SIZE, __VA_ARGS__)

static const char *login_remedy(const struct ending *ending, const struct broker_settings *broker)
{
    if (!broker->username)
        return "add username and password_file";
    if (ending->had_empty_password)
        return "the first line of password_file is empty, so put the password there";
    return broker->password || broker->password_file ? "check username and password"
                                                     : "check username, and add password_file";
}

static void explain_refusal(const struct ending *ending, const struct ending_facts *facts,
                            char *text)
{
    const char *login = login_remedy(ending, facts->broker);
    uint8_t code = ending->code;

    if (code == MQTT_RC_BAD_USERNAME_OR_PASSWORD)
        SAY("it refused us: bad user name or password; %s", login);
    else if (code == MQTT_RC_NOT_AUTHORIZED)
        SAY("it refused us: not authorised; %s; or its access list may not allow the client id %s",
            login, facts->client_id);
    else if (code == MQTT_RC_CLIENTID_NOT_VALID)
        SAY("it refused us: the client id %s is not allowed%s", facts->client_id,
            facts->protocol == MQTT_5 ? "" : ", or else keepalive is longer than it allows");
    else
        SAY("it refused us: %s", ending_explain_code(code));
}

static void explain_no_answer(const struct ending *ending, const struct ending_facts *facts,
                              char *text)
{
    const struct broker_address *address = &facts->broker->address;

    if (facts->other_links_up > 0)
        SAY("it shuts this link out while %zu others are connected; check its limit of "
            "connections, and that it allows the client id %s",
            facts->other_links_up, facts->client_id);
    else if (facts->has_let_us_in)
        SAY("it closed the connection without answering, though it has let us in before; it may be "
            "restarting or at a limit, or the way to it may be cut; see its log");
    else if (ending->kind == ENDING_UNREACHED)
        SAY("%s", ending->reason);
    else if (address->tls || address->websocket)
        SAY("it closed the connection without answering; likely it wants another login or "
            "certificate, or has no retained wills (retain = false); see its log");
    else
        SAY("it closed the connection without answering; check the url's scheme and port, since "
            "a TLS port needs mqtts://; or it has no retained wills (retain = false)");
}

static void explain_hang_up(const struct ending *ending, const struct ending_facts *facts,
                            char *text)
{
    if (ending->code == MQTT_RC_SESSION_TAKEN_OVER)
        SAY("another client has taken over the session with our client id %s; give each gateway "
            "and device its own",
            facts->client_id);
    else if (ending->code)
        SAY("it closed the connection: %s", ending_explain_code(ending->code));
    else if (facts->keeps_hanging_up)
        SAY("it closed the connection again, soon after letting us in; likely another client has "
            "our client id %s, or its access list, a quota or a limit of rate or size is met%s",
            facts->client_id,
            facts->protocol == MQTT_5 ? "" : ", or it has no retained messages (retain = false)");
    else
        SAY("%s", ending->reason);
}

void ending_explain(const struct ending *ending, const struct ending_facts *facts,
                    char text[REASON_SIZE])
{
    if (ending->kind == ENDING_REFUSED || ending->kind == ENDING_NO_MQTT_5)
        explain_refusal(ending, facts, text);
    else if (ending->kind == ENDING_HUNG_UP)
        explain_hang_up(ending, facts, text);
    else if (ending->by_peer)
        explain_no_answer(ending, facts, text);
    else
        SAY("%s", ending->reason);
}
