/* What goes wrong. */
#pragma once

#include "plant/plant.h"

void faults_open(struct plant *plant);
/* One at random. Returns false if it could not be had just now. */
bool faults_inflict(void);
/* When all so far will be over. */
int64_t faults_end(void);
