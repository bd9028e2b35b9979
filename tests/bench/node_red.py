"""The same job as a Node-RED flow: serial, function and MQTT nodes for each port."""

import json
import shutil
import subprocess

from rig.base import BUILD

HOME = BUILD / "node-red"
PACKAGES = ["node-red@4", "node-red-node-serialport@2"]
FUNCTION = """
const state = context.get("state") || { input: Buffer.alloc(0), at: 29, sequence: 0 };
const data = Buffer.concat([state.input, msg.payload]), out = [];
let at = 0;
for (; at + 2 < data.length && at + data[at + 1] + 3 <= data.length; at += data[at + 1] + 3)
    for (let row = at + 2; data[row] == 2 && row < at + 2 + data[at + 1]; row += 7) {
        state.frame = state.frame || Buffer.alloc(1019);
        for (const offset of [5, 1, 3]) {
            const mg = data.readInt16LE(row + offset);
            state.at = state.frame.writeUIntLE(mg < 0 ? 0x800000 - mg : mg, state.at, 3);
        }
        if (state.at == 1019) {
            state.frame.write("010300f153650000d007070000000000006e", "hex");
            state.frame.writeUIntLE(state.sequence++, 14, 3);
            state.frame[25] = 110;
            out.push({ payload: state.frame });
            state.frame = null;
            state.at = 29;
        }
    }
state.input = data.subarray(at);
context.set("state", state);
return [out];
"""


def install():
    """Returns whether Node-RED is there."""
    if not (HOME / "node_modules" / "node-red").exists() and shutil.which("npm"):
        HOME.mkdir(exist_ok=True)
        subprocess.run(["npm", "install", "--silent", "--prefix", HOME, *PACKAGES], check=False)
    return (HOME / "node_modules" / "node-red").exists()


def port_nodes(folder, index):
    def node(kind, wired_to=None, **fields):
        wires = [[f"{wired_to}{index}"]] if wired_to else []
        return {"id": f"{kind}{index}", "type": kind, "z": "flow", "wires": wires, **fields}

    port = f"port{index}"
    return [
        {"id": port, "type": "serial-port", "serialport": f"{folder}/tty{index}",
         "serialbaud": "115200", "databits": "8", "parity": "none", "stopbits": "1",
         "newline": "805", "bin": "bin", "out": "count", "addchar": ""},  # 56 ms of frames
        node("inject", "serial out", once=True, onceDelay=2, payloadType="bin",
             payload="[254,2,128,1,131]", props=[{"p": "payload"}]),
        node("serial out", serial=port),
        node("serial in", "function", serial=port),
        node("function", "mqtt out", func=FUNCTION, outputs=1),
        node("mqtt out", topic=f"02000000000000{index + 1:02X}/STREAMING", qos="1",
             broker="broker"),
    ]


def command(folder, count, broker_port):
    flow = [{"id": "flow", "type": "tab"},
            {"id": "broker", "type": "mqtt-broker", "broker": "127.0.0.1", "port": broker_port}]
    for index in range(count):
        flow += port_nodes(folder, index)
    (folder / "flows.json").write_text(json.dumps(flow))
    (HOME / "settings.js").write_text(
        "module.exports = { httpAdminRoot: false, httpNodeRoot: false, uiHost: '127.0.0.1',"
        " telemetry: { enabled: false } };")
    return ["node", HOME / "node_modules" / "node-red" / "red.js", "--userDir", HOME,
            folder / "flows.json"]
