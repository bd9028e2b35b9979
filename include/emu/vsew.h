/* An emulated VSEW_mk4 on a broker. */
#pragma once

#include "codec/vsew.h"
#include "emu/machine.h"
#include "gateway.h"

/* The strings must outlast the emulator. */
struct vsew_play {
    const char *name;
    const struct broker_settings *broker;
    const char *client_id;
    const char *publish_topic, *subscribe_topic; /* forced ones, or NULL */
    uint64_t seed;
    struct machine_fate fate; /* from the start of its history */

    struct vsew_setup setup; /* until Settings come; they cannot change acceleration to velocity */
    int sampling_hz;
    double every_s;   /* between its reports */
    double history_s; /* how long it has been recording, with nothing sent */
    int clock_error_s;

    /* Misbehaviour */
    double noise, replay;                /* percent of messages damaged first, or repeated */
    double silent_after_s, silent_for_s; /* it goes on recording meanwhile */
    double reset_every_s;                /* it forgets what it has sent; 0 for never */
};

/* Raw acceleration at 1 kHz, reported each second. */
extern const struct vsew_play vsew_play_defaults;

struct vsew_player;

int vsew_player_start(struct vsew_player **result, struct gateway *gateway,
                      const struct vsew_play *play);
/* Accepts NULL. */
void vsew_player_stop(struct vsew_player *player);
