sensorgw.conf(5) "sensorgw" "File Formats"

# NAME

sensorgw.conf - configuration of the sensor gateway

# SYNOPSIS

/etc/sensorgw/sensorgw.conf

# DESCRIPTION

The file lists the MQTT *brokers*, the sensors to read as *devices*, and up to three outputs:
*beanair*, *ecloud* and *modbus*. Each part is optional. Outputs name a device as their *source*, and
its values by their channels.

*sensorgw check* reports every mistake with its line, cause and remedy. *systemctl reload sensorgw*
applies the changes.

A setting that a peer changes, as far as an output's *remote\_control* allows, is kept in *state\_dir*
and not in this file. Editing that setting here overrides the peer's change.

# SYNTAX

```
key = 5;                         # a number, true, false or "a text"
group = { key = 1.5; };          # keys that belong together
list = ( { a = 1; }, { a = 2; } );
names = [ "acc_x", "acc_y" ];    # a list takes ( ) or [ ]
```

This is libconfig's syntax, without @include. A comment runs from # or // to the end of the line, or
from /\* to \*/. In a text, \\" is a quote and \\\\ a backslash. A number is written without its unit.
An unknown key is an error.

These make no difference: a byte-order mark, CRLF, UTF-16, Latin-1 in comments, no-break spaces,
curly quotes, a comma after a list's last item, 5 for 5.0, the letter case of a choice or channel, and
colons or lower case in a MAC. What could mean two things, such as a decimal comma, is an error.

# EXAMPLE

```
brokers = ( { name = "plant"; url = "mqtt://127.0.0.1:1883"; } );
devices = (
  { name = "pump"; type = "ciss"; port = "/dev/ttyACM0";
    mode = "2khz"; }
);
beanair = {
  broker = "plant";
  devices = ( { source = "pump"; mac = "0200000000000001"; } );
};
ecloud = { broker = "plant"; group_id = "Line1"; };
modbus = {
  tcp = { listen = "0.0.0.0"; };
  floats = ( { address = 2000; source = "pump";
               channels = [ "vel_x_rms", "zone" ]; } );
};
```

# CHANNELS

A channel is a quantity, such as acc\_x, or a quantity with the suffix of a statistic, such as
acc\_x\_rms. Which ones a device has depends on its type and mode; *sensorgw check* refuses any other.

[[ *Source*
:[ *Channels*
|[ ciss, stream
:[ acc, gyro and mag axes, temp, humidity, pressure, light
|[ ciss, 2khz
:[ acc axes
|[ ciss, aggregate
:[ \_min, \_max, \_avg, \_std of acc, gyro, their axes, temp
|[ ciss, events
:[ \_evt of acc, gyro, mag, temp, humidity, pressure, light
|[ beanair
:[ acc and incl axes with \_min, \_max, \_avg, \_alarm;
|[ 
:[ \_shock, acc\_alarm, temp, battery, lqi, per, log\_free
|[ vsew
:[ acc or vel axes, raw or with \_min, \_max, \_avg, \_rms,
|[ 
:[ \_rmsmin, \_rmsmax; temp, battery, rssi

From any acceleration stream of 200 Hz or more, the gateway computes \_rms, \_peak, \_crest, \_kurt and
\_freq of each acc axis, \_rms of each vel axis, and zone.

; scripts/update-manuals writes this, and the parts below, from the program's tables.
; BEGIN quantities
; END
; BEGIN statistics
; END

# KEYS

Each heading is the path to a group. [] stands for each item of a list.

; BEGIN keys
; END

# SEE ALSO

*sensorgw*(1), *sensorgwd*(8), /usr/share/doc/sensorgw/examples
