// The bridge's routes, as the page uses them.

const SILENCE_MS = 4000;

async function request(path, options = {}) {
  const headers = { "Content-Type": "application/json" };
  const token = sessionStorage.getItem("token");
  if (token) headers.Authorization = `Bearer ${token}`;
  const response = await fetch(path, { ...options, headers });
  const body = await response.json();
  if (!response.ok) throw new Error(body.error);
  return body;
}

export const setToken = (token) => sessionStorage.setItem("token", token.replace(/[^!-~]/g, ""));

export const access = () => request("/api/access");

export const explain = (output, pixel) =>
  request(`/api/pixel?${new URLSearchParams({ output, pixel })}`);

export const override = (output, pattern) =>
  request("/api/override", { method: "POST", body: JSON.stringify({ output, pattern }) });

// Asks for each picture after drawing the last, so a slow or hidden page costs the bridge nothing.
export function stream(handlers) {
  const socket = new WebSocket(`${location.origin.replace(/^http/, "ws")}/api/stream`);
  socket.binaryType = "arraybuffer";
  let watchdog = setTimeout(reconnect, SILENCE_MS);

  function reconnect() {
    clearTimeout(watchdog);
    socket.onclose = socket.onmessage = socket.onopen = null;
    socket.close();
    handlers.connected(false);
    setTimeout(() => stream(handlers), 1000);
  }

  function ask() {
    if (socket.readyState !== WebSocket.OPEN) return;
    clearTimeout(watchdog);
    // A phone that walks out of Wi-Fi gets no close event.
    watchdog = setTimeout(reconnect, SILENCE_MS);
    socket.send("next");
  }

  socket.onclose = reconnect;
  socket.onopen = () => {
    handlers.connected(true);
    ask();
  };
  socket.onmessage = ({ data }) => {
    if (typeof data === "string") {
      const { patch, status } = JSON.parse(data);
      if (patch) handlers.patch(patch);
      if (status) handlers.status(status);
      return;
    }
    clearTimeout(watchdog);
    requestAnimationFrame(() => {
      handlers.pixels(new Uint8Array(data));
      ask();
    });
  };
}
