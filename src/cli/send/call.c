/* The connection over which commands go and answers come. */
#include "send.h"

#define BROKER_PATIENCE (15 * SEC) /* enough for a name, TLS and a login over a cellular link */
#define ACK_POLL (10 * MSEC)       /* a link has no call for its last acknowledgement */

static void finish(struct call *call, int status)
{
    call->status = call->status ? call->status : status;
    call->is_done = true;
}

/* Runs while we wait for the broker: for the connection, or for the last acknowledgements. */
static void on_guard(struct timer *timer)
{
    struct call *call = CONTAINER_OF(timer, struct call, guard);

    if (link_refused(call->link))
        finish(call, send_fail(EX_NOPERM, "the broker refused the command"));
    else if (call->is_ending && !link_unacknowledged(call->link))
        finish(call, 0);
    else if (loop_now(timer->loop) >= call->deadline_ns)
        finish(call, send_fail(EX_UNAVAILABLE, "the broker at %s does not answer",
                               call->target->broker->address.host));
    else
        timer_start(timer, ACK_POLL);
}

void call_end(struct call *call, int status)
{
    assert(call->was_up);
    if (call->hail.system.power_mode == BEANAIR_SLEEP)
        call_send(call, (struct beanair_config){ .id = BEANAIR_NO_MORE });
    call->status = status;
    call->is_ending = true;
    call->deadline_ns = loop_now(call->guard.loop) + BROKER_PATIENCE;
    timer_stop(&call->timer);
    timer_stop(&call->hail.timer);
    timer_start_soon(&call->guard);
}

static void on_timer(struct timer *timer)
{
    struct call *call = CONTAINER_OF(timer, struct call, timer);

    if (link_refused(call->link)) /* so no answer can come */
        call_end(call, 0);
    else
        call->on_time(call);
}

void call_after(struct call *call, double seconds, void (*on_time)(struct call *call))
{
    call->on_time = on_time;
    timer_start(&call->timer, seconds_to_ns(seconds));
}

void call_send(struct call *call, struct beanair_config otac)
{
    const struct target *target = call->target;
    uint8_t bytes[BEANAIR_CONFIG_MAX];
    struct message message = { .payload = bytes };
    int r;

    otac.mac = target->mac;
    r = beanair_otac_encode(bytes, sizeof bytes, &otac);
    message.size = (size_t)r;
    for (size_t i = 0; r >= 0 && i < target->otac_topic_count; i++) {
        message.topic = target->otac_topics[i];
        r = link_publish(call->link, &message);
    }
    if (r < 0)
        finish(call, send_fail(EX_UNAVAILABLE, "cannot send the command: %s", strerror(-r)));
}

static void on_up(void *context)
{
    struct call *call = context;

    if (call->was_up) /* a command that was refused is not repeated */
        return;
    call->was_up = true;
    timer_stop(&call->guard);
    call->on_up(call);
}

/* The link has said why. A person is waiting, so there is no second try. */
static void on_down(void *context, const char *reason)
{
    struct call *call = context;

    finish(call, send_fail(EX_UNAVAILABLE,
                           call->was_up ? "lost the broker before the end" : "nothing was sent"));
}

static void on_message(void *context, const struct message *message)
{
    struct call *call = context;
    uint64_t mac = call->target->mac;
    struct beanair_log_frame frame;
    struct beanair_config profile;

    if (message->retain || !call->was_up || call->is_ending)
        return;
    if (call->on_log_frame && beanair_log_decode(&frame, message->payload, message->size) == 0) {
        if (frame.mac == mac)
            call->on_log_frame(call, &frame);
    } else if (topic_matches(call->target->create_topic, message->topic) &&
               beanair_profile_decode(&profile, message->payload, message->size) == 0) {
        if (profile.mac == mac || mac == BEANAIR_MULTICAST)
            call->on_profile(call, &profile);
    }
}

static int connect_to_broker(struct call *call)
{
    struct link_options options = {
        .name = "send",
        .broker = call->target->broker,
        .context = call,
        .on_up = on_up,
        .on_down = on_down,
        .on_message = call->on_profile ? on_message : NULL,
    };
    int r = link_open(&call->link, call->target->cli->gateway.mqtt, &options);

    if (r >= 0 && call->on_profile)
        r = link_subscribe(call->link, call->target->create_topic);
    if (r >= 0 && call->on_log_frame)
        r = link_subscribe(call->link, call->target->update_topic);
    return r;
}

int call_run(struct call *call)
{
    struct cli *cli = call->target->cli;
    struct loop *loop;
    int r;

    if (cli_start_gateway(cli) < 0)
        return EX_OSERR;
    loop = cli->gateway.loop;
    timer_init(&call->timer, loop, on_timer);
    timer_init(&call->guard, loop, on_guard);
    call->deadline_ns = loop_now(loop) + BROKER_PATIENCE;
    timer_start_at(&call->guard, call->deadline_ns);

    r = connect_to_broker(call);
    if (r < 0) {
        finish(call, send_fail(EX_OSERR, "cannot connect: %s", strerror(-r)));
    } else if (cli_run(cli, &call->is_done) < 0) {
        finish(call, send_fail(EX_TEMPFAIL, "interrupted"));
        if (call->on_interrupt && link_is_up(call->link))
            call->on_interrupt(call);
    }
    timer_stop(&call->timer);
    timer_stop(&call->hail.timer);
    timer_stop(&call->guard);
    link_close(call->link, NULL);
    return call->status;
}
