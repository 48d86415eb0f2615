// node http2.js URL CA_FILE COOKIES: asks over HTTP/2, with each cookie in a header of its own as browsers do.
import { readFileSync } from "node:fs";
import { connect } from "node:http2";

const [url, caFile, cookies] = process.argv.slice(2);
const session = connect(url, { ca: readFileSync(caFile) });
const request = session.request({ ":path": new URL(url).pathname, cookie: cookies.split("; ") });
request.on("response", (headers) => console.log(session.alpnProtocol, headers[":status"]));
request.on("end", () => session.close()).pipe(process.stdout);
