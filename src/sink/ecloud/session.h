/* When a device's values may flow, and what it says by itself. Pure; times are monotonic. */
#pragma once

#include "base.h"

struct ecloud_session {
    enum ecloud_session_state {
        SESSION_OFFLINE,
        SESSION_AGENT_AWAY,
        SESSION_DATA_OFF,
        SESSION_WAITING, /* data is on, but DOn must come again */
        SESSION_FLOWING,
    } state;
    /* DOn is fresh until the connection or the agent breaks, and standing from then on. */
    enum ecloud_demand { DEMAND_UNTOLD, DEMAND_OFF, DEMAND_STANDING, DEMAND_FRESH } demand;
    /* Heard is on this connection. A stirring agent was lost, and since gave only bad commands. */
    enum ecloud_agent { AGENT_SILENT, AGENT_HEARD, AGENT_LOST, AGENT_STIRRING } agent;
    bool waits_for_data_on; /* the setting */
    int64_t started_ns, time_asked_ns;
};

enum ecloud_session_event {
    SESSION_ON_NOTHING,
    SESSION_ON_LINK_UP,
    SESSION_ON_LINK_DOWN,
    SESSION_ON_HEARTBEAT,
    SESSION_ON_DATA_ON,
    SESSION_ON_DATA_OFF,
    SESSION_ON_AGENT_WORD, /* any other action, or command that was carried out */
    SESSION_ON_BAD_COMMAND,
    SESSION_ON_AGENT_BACK, /* it has connected anew, and may know nothing */
    SESSION_ON_AGENT_LOST,
};

enum {
    SESSION_SAY_CON = 1 << 0,
    SESSION_SAY_HBT = 1 << 1,
    SESSION_ASK_TIME = 1 << 2,
    SESSION_REGISTER = 1 << 3,
    SESSION_SAVE = 1 << 4, /* whether data is wanted, and whether the agent is away */
    SESSION_FLUSH = 1 << 5,
    SESSION_STOP_FLOW = 1 << 6,
    SESSION_START_FLOW = 1 << 7, /* with every tag, even if values flow already */
    SESSION_RESEND = 1 << 8,
};

/* Returns what to do, in the order above. */
unsigned ecloud_session_step(struct ecloud_session *session, enum ecloud_session_event event,
                             int64_t now_ns);

/* Whether values are wanted, now or later. */
bool ecloud_session_wants_data(const struct ecloud_session *session);
bool ecloud_session_wants_history(const struct ecloud_session *session, int64_t now_ns);

static inline bool ecloud_agent_is_away(enum ecloud_agent agent)
{
    return agent == AGENT_LOST || agent == AGENT_STIRRING;
}

static inline bool ecloud_agent_is_heard(enum ecloud_agent agent)
{
    return agent == AGENT_HEARD || agent == AGENT_STIRRING;
}
