/* Every output that the daemon has. A row names its group in the file and its NAME_sink driver. */
#pragma once

#include "sink/sink.h"

#define OUTPUTS(ROW)                                                                  \
    ROW(OUTPUT_BEANAIR, beanair, "Publish devices as virtual Beanair Wilow sensors.") \
    ROW(OUTPUT_ECLOUD, ecloud, "Publish devices to an ECloud or WebAccess SCADA.")    \
    ROW(OUTPUT_JSON, json, "Publish devices as plain JSON over MQTT.")                \
    ROW(OUTPUT_MODBUS, modbus, "Serve devices as a Modbus slave.")                    \
    ROW(OUTPUT_HISTORY, history, "Keep trends, events and the waveform of each alarm in state_dir.")

#define OUTPUT_ID(id, name, text) id,
enum output { OUTPUTS(OUTPUT_ID) OUTPUT_COUNT };

#define OUTPUT_DECLARATION(id, name, text) extern const struct sink_driver name##_sink;
OUTPUTS(OUTPUT_DECLARATION)

const struct sink_driver *sink_driver_of(enum output output);
