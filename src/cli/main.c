#include "cli.h"

int main(int argc, char **argv)
{
    static const struct command commands[] = {
        { "check", check_command, "report every mistake in the configuration" },
        { "status", status_command, "show the running daemon's devices, links and backlog" },
        { "watch", watch_command, "follow the values live in the terminal" },
        { "web", web_command, "serve a live page and Prometheus metrics" },
        { "learn", learn_command, "learn a machine's baseline anew, or widen it" },
        { "history", history_command, "write a device's trends as CSV" },
        { "events", events_command, "list alarms and other events, or write an alarm's waveform" },
        { "record", record_command, "write a device's rows as CSV, or keep its bytes" },
        { "analyze", analyze_command, "compute the daemon's figures and alarm for a recording" },
        { "scan", scan_command, "find sensors, and print entries for the configuration" },
        { "registers", registers_command, "print the Modbus map" },
        { "send", send_command, "send a command to a Wilow, or a file to ECloud" },
        { "decode", decode_command, "turn a capture or hex text into readable form" },
        { "emulate", emulate_command, "play a sensor on a pty or a broker" },
        { 0 },
    };
    struct cli cli = { argc, argv };
    int status = cli_dispatch(&cli, "sensorgw COMMAND [-c FILE] [OPTION...]", "command", commands);

    cli_end(&cli);
    if (status == EXIT_SUCCESS && (fflush(stdout) != 0 || ferror(stdout))) {
        log_errno(errno, NULL, "cannot write the output");
        return EX_IOERR;
    }
    return status;
}
