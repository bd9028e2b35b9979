#include "../cli.h"

int emulate_command(struct cli *cli)
{
    static const struct command types[] = {
        { "ciss", emulate_ciss_command, "a Bosch CISS on a pty" },
        { "beanair", emulate_beanair_command, "a Beanair Wilow on an MQTT broker" },
        { "vsew", emulate_vsew_command, "a VSEW_mk4 on an MQTT broker" },
        { 0 },
    };

    return cli_dispatch(cli, "sensorgw emulate TYPE [OPTION...]", "type", types);
}
