// node broker.mjs PORT NO_PUBLISHING NO_SUBSCRIBING: aedes on loopback, with two patterns of
// forbidden topics. It refuses them in its usual way, by hanging up.
import { createServer } from "node:net";
import { Aedes } from "aedes";

const [port, noPublishing, noSubscribing] = process.argv.slice(2);
const refusal = (pattern, topic) => (new RegExp(pattern).test(topic) ? new Error("denied") : null);

const broker = await Aedes.createBroker({
  authorizePublish: (_, packet, done) => done(refusal(noPublishing, packet.topic)),
  authorizeSubscribe: (_, wish, done) => done(refusal(noSubscribing, wish.topic), wish),
});
createServer({ noDelay: true }, broker.handle).listen(Number(port), "127.0.0.1");
