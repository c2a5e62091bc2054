import { render } from "preact";
import { App } from "./app.js";
import { takeEmbeddedFiles } from "./files.js";

render(<App initialFiles={takeEmbeddedFiles()} />, document.body.appendChild(document.createElement("div")));
