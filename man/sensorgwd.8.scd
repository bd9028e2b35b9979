sensorgwd(8) "sensorgw" "System Administration"

# NAME

sensorgwd - gateway from CISS, Wilow and VSEW sensors to Beanair, ECloud and Modbus

# SYNOPSIS

*sensorgwd* [*-c* _FILE_]

# DESCRIPTION

*sensorgwd* reads Bosch CISS sensors over USB, and Beanair Wilow and VSEW\_mk4 sensors over MQTT. It
publishes any of them on Beanair's binary topics and ECloud's JSON topics, and serves them as a
Modbus slave over TCP, RTU and ASCII.

It runs in the foreground and needs no privilege. A port or broker that is missing is logged and
tried again for ever. Messages that a broker has not acknowledged wait in a spool on disk; when that
is full the oldest are dropped, and counted.

# OPTIONS

*-c*, *--config* _FILE_
	The configuration, in place of /etc/sensorgw/sensorgw.conf. See *sensorgw.conf*(5).

*-h*, *--help*
	Show the options.

*--version*
	Show the version.

# SIGNALS

*SIGHUP*
	Read the configuration again and apply what has changed. Devices, outputs and Modbus masters
	that are untouched miss nothing. A file with a mistake is refused whole: the mistakes are logged,
	and the old configuration keeps running. A new *state\_dir* or *control\_socket* takes a restart.

*SIGTERM*, *SIGINT*
	Stop cleanly. What has been read is sent or spooled.

# THE SERVICE

sensorgw.service runs the daemon as the user sensorgw, with the group dialout and the right to
listen on ports below 1024. It can write only to its own two folders, and sees neither /home nor the
system's /tmp. The devices that it may open are ttyACM, ttyUSB, ttyAMA, ttyS, ttySC and
pseudo-terminals. To change any of this, use *systemctl edit sensorgw*.

*systemctl status sensorgw*
	Shows how many devices are good, how many links are up, the backlog and the drops.

*systemctl reload sensorgw*
	Checks the file, and fails if it has a mistake. Otherwise it sends SIGHUP.

The service is restarted 2 s after it ends, however often, and when its event loop has stood still
for 30 s. After a bad configuration it stays down until it is started again.

# LOG

Under systemd the log goes to the journal, and otherwise to standard error. A line that repeats is
logged three times in ten minutes at most. Beside *MESSAGE* and *PRIORITY*, an entry has:

*SENSORGW\_SUBJECT*
	The device, link or output that it is about, as in *journalctl SENSORGW\_SUBJECT=pump*.

*SENSORGW\_EVENT*
	The kind of an event, as in *journalctl SENSORGW\_EVENT=alarm*. An alarm has further fields for
	its level and cause, which monitoring.md in the manual lists.

*ERRNO*
	The system's error number, if there was one.

*CODE\_FILE*, *CODE\_LINE*
	Where in the source it was logged.

# EXIT STATUS

*0*
	It was stopped.

*1*
	It could not start, as when another daemon has its *state\_dir*.

*64*
	A mistake on the command line.

*78*
	A mistake in the configuration.

# FILES

/etc/sensorgw/sensorgw.conf
	The configuration. The daemon never writes to it.

/var/lib/sensorgw
	The spool, the history, remote changes, datalogger files and ECloud files.

/run/sensorgw/control
	The socket for *sensorgw*(1), open to root and the group sensorgw.

/run/sensorgw/control.view
	The socket for viewers, which takes no commands.

/run/sensorgw/control.history
	The socket for reading the history, which takes no commands either.

# SEE ALSO

*sensorgw*(1), *sensorgw.conf*(5), *systemctl*(1), *journalctl*(1), /usr/share/doc/sensorgw
