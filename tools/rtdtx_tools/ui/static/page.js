// The server can say nothing once it has died or hung, so the browser itself decides when the values are stale.
window.rtdtx = {
  remember(view) {
    const address = new URL(location);
    address.searchParams.set("view", view);
    history.replaceState(null, "", address);
    scrollTo(0, 0);
  },
  // A step that is drawn anew takes the focused element with it.
  focusStep() {
    setTimeout(() => {
      if (document.activeElement !== document.body) return;
      const step = document.querySelector(".view .first");
      (step?.querySelector("input") ?? step)?.focus();
    }, 100);
  },
};

(() => {
  const FRESH_MS = 3000;
  let beat;
  let heardMs = 0;

  function judge() {
    const present = document.querySelector(".beat")?.textContent;
    if (present === undefined) return;
    if (present !== beat) [beat, heardMs] = [present, Date.now()];
    const isCut = window.did_handshake && !window.socket.connected;
    document.documentElement.classList.toggle("stale", isCut || Math.abs(Date.now() - heardMs) > FRESH_MS);
  }

  setInterval(judge, 200);
  document.addEventListener("visibilitychange", judge);
})();
