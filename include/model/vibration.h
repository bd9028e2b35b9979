/*
 * The figures that the hub derives from fast acceleration rows. docs/vibration.md has the method.
 */
#pragma once

#include "model/hub.h"

enum { VIBRATION_RATE_MIN_HZ = 200 }; /* slower series are not analysed */

/*
 * Offer acc_?_rms, _peak, _crest, _kurt and _freq, vel_?_rms, zone and vel_rms. All but the last
 * are `expected` of a device that is sure to send all three axes at VIBRATION_RATE_MIN_HZ or more.
 */
void offer_add_analysis(struct offer *offer, bool expected);
