#include "send.h"

#include "codec/text.h"

struct delivery {
    struct call call;
    const struct send_options *options;
    struct beanair_config otac;
    size_t profiles;
};

static int print_otac(const struct beanair_config *otac)
{
    uint8_t bytes[BEANAIR_CONFIG_MAX];
    int size = beanair_otac_encode(bytes, sizeof bytes, otac);

    for (int i = 0; i < size; i++)
        printf("%02x", bytes[i]);
    putchar('\n');
    return 0;
}

static void print_profile(const struct beanair_config *profile)
{
    AUTO_JSON cJSON *fields = beanair_profile_to_json(profile);
    AUTO_FREE char *text = cJSON_PrintUnformatted(fields);

    printf("%s %s %s\n", MAC_TEXT(profile->mac), beanair_profile_name(profile->id),
           text ? text : "");
    fflush(stdout);
}

static void on_profile(struct call *call, const struct beanair_config *profile)
{
    if (call->hail.is_waiting) {
        hail_hear(call, profile);
    } else {
        CONTAINER_OF(call, struct delivery, call)->profiles++;
        print_profile(profile);
    }
}

static void on_waited(struct call *call)
{
    if (CONTAINER_OF(call, struct delivery, call)->profiles)
        call_end(call, 0);
    else
        call_end(call, send_fail(EX_UNAVAILABLE, "the command was sent, but no profile came back; "
                                                 "the device may be away, asleep or locked, or "
                                                 "may have refused it"));
}

static void send_otac(struct call *call)
{
    struct delivery *delivery = CONTAINER_OF(call, struct delivery, call);

    hail_keep_strategy(&call->hail, delivery->options, &delivery->otac);
    call_send(call, delivery->otac);
    if (isnan(delivery->options->wait_s))
        call_end(call, 0);
    else
        call_after(call, delivery->options->wait_s, on_waited);
}

static void hail_first(struct call *call)
{
    const struct send_options *options = CONTAINER_OF(call, struct delivery, call)->options;

    hail_start(call, hail_timeout_s(call->target, options));
}

static int deliver(const struct target *target, const struct send_options *options,
                   const struct beanair_config *otac)
{
    bool waits = !isnan(options->wait_s);
    bool needs_logger = otac->id == BEANAIR_LOGGER && options->when_full == UNSET;
    /* These belong to a conversation that is under way, or are of no use. */
    bool is_reply = otac->id == BEANAIR_NO_MORE || otac->id == BEANAIR_LOG_REPLY;
    bool hails = needs_logger || !isnan(options->timeout_s) || (target->listen_s && !is_reply);
    struct delivery delivery = {
        .call = { target, hails ? hail_first : send_otac, hails || waits ? on_profile : NULL },
        .call.hail = {
            .on_answer = send_otac,
            .needs_logger = needs_logger,
            .needs_clock = waits, /* or the rest of the profiles would pass for the answer */
            .passes_lock =
                is_reply || otac->id == BEANAIR_SYSTEM || otac->id == BEANAIR_SEND_PROFILES,
        },
        .options = options,
        .otac = *otac,
    };
    int status;

    if (hails && target->mac == BEANAIR_MULTICAST)
        return send_fail(EX_USAGE, "%s",
                         needs_logger
                             ? "this would give every device the same end-of-memory strategy; "
                               "name one with --when-full, or send to each device alone"
                             : "--timeout waits for one device; give its name or MAC");
    status = call_run(&delivery.call);
    for (size_t i = 0; !status && !waits && i < target->otac_topic_count; i++)
        printf("The broker has taken the command on %s.\n", target->otac_topics[i]);
    return status;
}

/* ACTION, before it is known whose options follow it. */
static const char *second_word(int argc, char **argv)
{
    int words = 0;

    for (int i = 1; i < argc; i++) {
        if (argv[i][0] != '-' && ++words == 2)
            return argv[i];
        if (streq(argv[i], "-c") || streq(argv[i], "--config"))
            i++;
    }
    return "";
}

int send_command(struct cli *cli)
{
    CLEANUP(target_clear) struct target target = { .cli = cli };
    struct beanair_config otac = { 0 };
    const struct send_action *action;
    struct send_options options;
    bool is_download;
    int status = 0;

    if (send_ecloud_handles(second_word(cli->argc, cli->argv)))
        return send_ecloud_command(cli);
    action = send_parse(cli, &options);
    if (!action)
        return cli->exit_status;
    is_download = action->id == BEANAIR_LOGGER && action->variant == BEANAIR_DO_DOWNLOAD;
    if (!isnan(options.wait_s) && (options.print || is_download))
        return send_fail(EX_USAGE, "--wait does nothing with %s; leave it out",
                         options.print ? "--print" : "download");
    if (action->build)
        status = action->build(&otac, &options, action->variant);
    if (!status)
        status = target_find(&target, &options);
    if (status)
        return status;
    otac.id = action->id;
    otac.mac = target.mac;
    if (options.print)
        return print_otac(&otac);
    if (is_download)
        return send_download(&target, &options, &otac);
    return deliver(&target, &options, &otac);
}
