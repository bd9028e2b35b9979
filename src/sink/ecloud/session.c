#include "session.h"

/* An agent that reached the broker after us may have missed our Con, and we its own. */
#define KNOCK_PERIOD (60 * SEC)
/* A crystal drifts by about a second in this time, and the cloud tells no less than that. */
#define CLOCK_ASK_PERIOD (SEC * 6 * 3600)
/* A sensor hands in its history only once, which may be before the cloud has had time to speak. */
#define FIRST_WORD_WAIT (60 * SEC)

static const unsigned actions_on[] = {
    [SESSION_ON_LINK_UP] = SESSION_SAY_CON | SESSION_ASK_TIME | SESSION_REGISTER,
    [SESSION_ON_DATA_ON] = SESSION_START_FLOW,
    /* Readings that wait for the interval belong to the time before the switch. */
    [SESSION_ON_DATA_OFF] = SESSION_FLUSH,
    [SESSION_ON_AGENT_BACK] =
        SESSION_SAY_CON | SESSION_ASK_TIME | SESSION_REGISTER | SESSION_START_FLOW,
    [SESSION_ON_AGENT_LOST] = SESSION_RESEND,
};

bool ecloud_session_wants_data(const struct ecloud_session *session)
{
    return session->demand == DEMAND_UNTOLD ? !session->waits_for_data_on
                                            : session->demand != DEMAND_OFF;
}

bool ecloud_session_wants_history(const struct ecloud_session *session, int64_t now_ns)
{
    return ecloud_session_wants_data(session) ||
           (session->demand == DEMAND_UNTOLD && now_ns - session->started_ns < FIRST_WORD_WAIT);
}

static unsigned beat(const struct ecloud_session *session, int64_t now_ns)
{
    int64_t asked_ago_ns = now_ns - session->time_asked_ns;

    if (session->state != SESSION_FLOWING && !ecloud_agent_is_heard(session->agent) &&
        asked_ago_ns >= KNOCK_PERIOD)
        return SESSION_SAY_CON | SESSION_ASK_TIME;
    return SESSION_SAY_HBT | (asked_ago_ns >= CLOCK_ASK_PERIOD ? SESSION_ASK_TIME : 0);
}

static enum ecloud_agent agent_after(enum ecloud_agent agent, enum ecloud_session_event event)
{
    if (event == SESSION_ON_NOTHING || event == SESSION_ON_LINK_UP || event == SESSION_ON_HEARTBEAT)
        return agent;
    if (event == SESSION_ON_LINK_DOWN)
        return ecloud_agent_is_away(agent) ? AGENT_LOST : AGENT_SILENT;
    if (event == SESSION_ON_BAD_COMMAND && ecloud_agent_is_away(agent))
        return AGENT_STIRRING;
    return event == SESSION_ON_AGENT_LOST ? AGENT_LOST : AGENT_HEARD;
}

static enum ecloud_demand demand_after(enum ecloud_demand demand, enum ecloud_session_event event)
{
    if (event == SESSION_ON_DATA_ON || event == SESSION_ON_DATA_OFF)
        return event == SESSION_ON_DATA_ON ? DEMAND_FRESH : DEMAND_OFF;
    if (event == SESSION_ON_LINK_DOWN || event == SESSION_ON_AGENT_LOST)
        return demand == DEMAND_FRESH ? DEMAND_STANDING : demand;
    return demand;
}

static enum ecloud_session_state state_online(const struct ecloud_session *session)
{
    if (ecloud_agent_is_away(session->agent))
        return SESSION_AGENT_AWAY;
    if (!ecloud_session_wants_data(session))
        return SESSION_DATA_OFF;
    return session->waits_for_data_on && session->demand != DEMAND_FRESH ? SESSION_WAITING
                                                                         : SESSION_FLOWING;
}

unsigned ecloud_session_step(struct ecloud_session *session, enum ecloud_session_event event,
                             int64_t now_ns)
{
    const struct ecloud_session old = *session;
    unsigned actions = event == SESSION_ON_HEARTBEAT ? beat(session, now_ns) : actions_on[event];

    session->agent = agent_after(old.agent, event);
    session->demand = demand_after(old.demand, event);
    if (event == SESSION_ON_LINK_DOWN)
        session->state = SESSION_OFFLINE;
    else if (event == SESSION_ON_LINK_UP || old.state != SESSION_OFFLINE)
        session->state = state_online(session);
    if (session->state != SESSION_FLOWING)
        actions &= ~SESSION_START_FLOW;
    if ((session->state == SESSION_FLOWING) != (old.state == SESSION_FLOWING))
        actions |= old.state == SESSION_FLOWING ? SESSION_STOP_FLOW : SESSION_START_FLOW;
    if ((session->demand == DEMAND_UNTOLD) != (old.demand == DEMAND_UNTOLD) ||
        ecloud_session_wants_data(session) != ecloud_session_wants_data(&old) ||
        ecloud_agent_is_away(session->agent) != ecloud_agent_is_away(old.agent))
        actions |= SESSION_SAVE;
    if (actions & SESSION_ASK_TIME)
        session->time_asked_ns = now_ns;
    return actions;
}
