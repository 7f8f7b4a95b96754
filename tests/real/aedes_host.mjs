// aedes as Node-RED embeds it: its defaults, with sessions in memory. Takes its folder and a port.
import { createServer } from "node:net";

const [folder, port] = process.argv.slice(2);
const { Aedes } = await import(`${folder}/node_modules/aedes/aedes.js`);
const broker = await Aedes.createBroker();
createServer(broker.handle).listen(Number(port), "127.0.0.1");
