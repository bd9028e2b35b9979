/*
 * Whether a connection still lives. libmosquitto would need twice the keep-alive to find a dead
 * link, and does not notice a broker that answers pings but acknowledges nothing.
 *
 * The keep-alive is cut in five steps. A ping goes after two quiet ones, and the connection is
 * given up after four without progress. Bytes that move are progress, however long a packet takes.
 */
#pragma once

#include "base.h"

struct keepalive {
    int64_t step_ns;
    int64_t sent_ns, heard_ns, pinged_ns;
    int64_t moved_ns;    /* when the network last took some of a packet that was waiting */
    int64_t awaited_ns;  /* since when an answer is awaited with no progress; 0 if none is */
    int64_t excused_ns;  /* a large packet may be on its way until then */
    size_t unanswered;   /* PUBLISH and SUBSCRIBE packets */
    size_t before_large; /* how many answers are to come, up to the large packet's */
};

enum keepalive_verdict { KEEPALIVE_FINE, KEEPALIVE_PING, KEEPALIVE_SILENT, KEEPALIVE_IGNORED };

struct keepalive keepalive_start(int keepalive_s, int64_t now_ns);

/* A packet that wants an answer has been sent, or one has been answered. */
void keepalive_asked(struct keepalive *keepalive, size_t size, int64_t now_ns);
void keepalive_answered(struct keepalive *keepalive, int64_t now_ns);

/* Call it once a step. */
enum keepalive_verdict keepalive_judge(const struct keepalive *keepalive, int64_t now_ns);
