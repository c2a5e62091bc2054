export { printable } from "objsmith";
