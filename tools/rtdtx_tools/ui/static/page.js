// The server can say nothing once it has died or hung, so the browser itself decides when the values are stale.
window.rtdtx = {
  // The address names this tab's memory, so that a reload finds what was typed.
  begin(tab) {
    const claim = () => history.replaceState(null, "", rtdtx.addressWith("tab", tab));
    claim();
    addEventListener("popstate", () => {
      claim();
      emitEvent("went-back", new URL(location).searchParams.get("view"));
    });
  },
  remember(view) {
    const address = rtdtx.addressWith("view", view);
    if (address.href !== location.href) history.pushState(null, "", address);
    scrollTo(0, 0);
  },
  addressWith(name, value) {
    const address = new URL(location);
    address.searchParams.set(name, value);
    return address;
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
