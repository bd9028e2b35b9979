/* The half of the driver that talks: commands to the sensor, and its problems to the user. */
#pragma once

#include "driver.h"

static inline int64_t now_of(const struct ciss_driver *driver)
{
    return loop_now(driver->gateway->loop);
}

static inline void enter(struct ciss_driver *driver, enum ciss_state state)
{
    driver->state = state;
    driver->entered_ns = driver->send_ns = now_of(driver);
}

/* Configure the sensor from the start. The port must be open. */
void ciss_configure(struct ciss_driver *driver);
/* When the next command may go. Hardware is never sent them faster than Bosch's client does. */
int64_t ciss_due_ns(const struct ciss_driver *driver);
/* While configuring, send the command that is due. -ETIMEDOUT if the sensor does not answer. */
int ciss_send_due_command(struct ciss_driver *driver);
/*
 * Only an answer tells a quiet event detector from a dead one, or that a deaf sensor hears again.
 */
bool ciss_needs_probes(const struct ciss_driver *driver);
/* Ask for one, if that is needed and due. */
void ciss_send_probe(struct ciss_driver *driver);
void ciss_take_answer(struct ciss_driver *driver, const struct ciss_record *answer);

/*
 * A round of commands goes either by the sensor's answers, or on trust as Bosch's client does it.
 * One that brings no data changes the way, though a way that has worked gets a second round.
 */
void ciss_note_data(struct ciss_driver *driver);
void ciss_note_dry_round(struct ciss_driver *driver);

#define CISS_SILENT \
    "the sensor on %s has fallen silent; it is configured again, but replug it if this lasts"

/* How long it may measure in silence: until it is stale, unless the file puts that off for long. */
int64_t ciss_patience_ns(const struct ciss_driver *driver);

/* Set the device's problem. */
void ciss_complain(struct ciss_driver *driver, const char *format, ...) PRINTF_LIKE(2, 3);
/* Clear it, unless a command stands refused or the sensor answers none. */
void ciss_recover(struct ciss_driver *driver);
