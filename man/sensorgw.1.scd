sensorgw(1) "sensorgw" "User Commands"

# NAME

sensorgw - set up, inspect and command the sensor gateway

# SYNOPSIS

*sensorgw* _COMMAND_ [*-c* _FILE_] [_OPTION_...]

# DESCRIPTION

*sensorgw* is the companion of *sensorgwd*(8). To set a gateway up, find its sensors with *scan*,
paste their entries into the configuration, and run *check*. *status*, *watch* and *web* then show
the running daemon.

*status* uses the daemon's control socket, which is open to root and to the group sensorgw.

# OPTIONS

Every command takes these.

*-c*, *--config* _FILE_
	The configuration, in place of /etc/sensorgw/sensorgw.conf. It also says where the daemon's
	sockets are.

*-h*, *--help*
	Show the command's help.

*--version*
	Show the version.

# COMMANDS

; scripts/update-manuals writes this from each command's --help.
; BEGIN commands
; END

# EXIT STATUS

*0*
	Success.

*64*
	A mistake on the command line.

*69*
	The daemon, a broker or a device could not be reached.

*78*
	A mistake in the configuration.

Any other status is another failure, which is explained on standard error.

# SEE ALSO

*sensorgw.conf*(5), *sensorgwd*(8), /usr/share/doc/sensorgw
