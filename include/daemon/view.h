/*
 * What the daemon writes to a viewer: lines of JSON, each an object whose first member says what it
 * is. docs/live-view.md has the details.
 *
 *   "setup"     what only a reload changes; sent first, and again after one
 *   "waveform"  one for each device that streams
 *   "status"    ends the snapshot; with it goes "monotonic_s", when it was made
 *   "refused"   why the daemon is hanging up
 */
#pragma once

#include "base.h"

enum { VIEW_FORMAT = 1 };

#define VIEW_PERIOD SEC
