// aedes with its defaults, and sessions in memory. Takes its folder and a port.
import { createServer } from "node:net";

const [folder, port] = process.argv.slice(2);
const { Aedes, default: older } = await import(`${folder}/node_modules/aedes/aedes.js`);
const broker = Aedes ? await Aedes.createBroker() : older();
createServer(broker.handle).listen(Number(port), "127.0.0.1");
