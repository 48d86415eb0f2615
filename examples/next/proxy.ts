export { proxy } from "portner-client/next";
