// node broker.js PORT RULES: aedes on loopback. It hangs up on a publish to any topic that ends in
// a line of the file RULES, and refuses such a filter.
const fs = require("fs");
const aedes = require("aedes")();
const [port, rules] = process.argv.slice(2);

const isDenied = (topic) =>
  fs.readFileSync(rules, "utf8").split("\n").some((end) => end && topic.endsWith(end));

aedes.authorizePublish = (client, packet, done) =>
  done(isDenied(packet.topic) ? new Error("denied") : null);
aedes.authorizeSubscribe = (client, filter, done) =>
  done(null, isDenied(filter.topic) ? null : filter);
require("net").createServer(aedes.handle).listen(port, "127.0.0.1", () => console.log("running"));
