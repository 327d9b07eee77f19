// ra-core in a simulated browser, with the data provider on a real server.

import { createRequire } from "node:module";

import { Window } from "happy-dom";

const window = new Window({ url: "http://localhost/" });
const { document, navigator, localStorage } = window;
for (const [name, value] of Object.entries({ window, document, navigator, localStorage })) {
  Object.defineProperty(globalThis, name, { value, configurable: true });
}
// ra-core's ES modules are written for a bundler.
const require = createRequire(import.meta.url);
export const [ra, { createElement: h }] = [require("ra-core"), require("react")];
const { QueryClient } = require("@tanstack/react-query");
const { createRoot } = require("react-dom/client");

const { Client, reactAdminProvider } = await import(process.env.CLIENT);
export const api = new Client(process.env.API, { token: process.env.TOKEN });
const dataProvider = reactAdminProvider(api);
// Timers for its garbage would keep the process for minutes.
const forGood = { queries: { gcTime: Infinity }, mutations: { gcTime: Infinity } };

/** Renders a hook, and gives a function that waits until its result passes a condition. */
export function mount(t, useHook, around = (child) => child) {
  let result, onRender;
  function Probe() {
    result = useHook();
    setImmediate(() => onRender?.());
    return null;
  }
  const root = createRoot(document.createElement("div"));
  const admin = { dataProvider, queryClient: new QueryClient({ defaultOptions: forGood }) };
  root.render(h(ra.TestMemoryRouter, {}, h(ra.CoreAdminContext, admin, around(h(Probe)))));
  t.after(() => root.unmount());
  return (holds) =>
    new Promise((resolve, reject) => {
      const shown = () => JSON.stringify([result?.error?.message, result?.data ?? result?.record]);
      setTimeout(() => reject(new Error(`The hook stayed at ${shown()}`)), 30_000).unref();
      onRender = () => result && holds(result) && resolve(result);
      onRender();
    });
}
