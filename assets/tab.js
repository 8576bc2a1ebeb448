// Runs in the browser with every page. See dtr/ui/session/tabs.py.
const KEY = "dtr tab";
const shown = (window.dtrTab ??= {});

export default function ({ data, setStateValue }) {
  let earlier = "";
  try {
    if (data.token) sessionStorage.setItem(KEY, data.token);
    else earlier = sessionStorage.getItem(KEY) ?? "";
  } catch {
    // Storage is blocked, so a refresh starts afresh.
  }
  if (!data.token && !shown.answered) setStateValue("earlier", earlier);
  shown.answered = !data.token;

  // Streamlit keeps the scroll position when a page is opened by a button.
  if (shown.page !== data.page) document.querySelector("[data-testid=stMain]")?.scrollTo(0, 0);
  shown.page = data.page;
}

// Each redraw withdraws what its download buttons offered, so a click during one would be lost.
// It is made again, once, on the button that takes that one's place.
const DOWNLOAD = "[data-testid=stDownloadButton]";
const PATIENCE = 30000;

function replay(label, place) {
  const page = shown.page, began = Date.now();
  const timer = setInterval(() => {
    const box = [...document.querySelectorAll(DOWNLOAD)].filter(b => labelOf(b) === label)[place];
    const ready = box && !box.closest("[data-stale=true]") && !box.querySelector(":disabled");
    if (ready || shown.page !== page || Date.now() - began > PATIENCE) clearInterval(timer);
    if (ready && shown.page === page) box.querySelector("button").click();
  }, 100);
}

function labelOf(box) {
  return box.querySelector("button p")?.textContent;
}

function guardDownload(event) {
  const box = event.isTrusted && event.target.closest?.("button")?.closest(DOWNLOAD);
  if (!box) return;
  const label = labelOf(box);
  const place = [...document.querySelectorAll(DOWNLOAD)].filter(b => labelOf(b) === label).indexOf(box);
  if (box.closest("[data-stale=true]")) {
    event.stopPropagation();
    return replay(label, place);
  }
  // The server may have begun a redraw that the browser has not yet heard of.
  const watch = new MutationObserver(() => {
    if (!box.querySelector("[data-testid=stDownloadButtonError]")) return;
    watch.disconnect();
    replay(label, place);
  });
  watch.observe(box, { childList: true });
  setTimeout(() => watch.disconnect(), 3000);
}

if (!shown.guarding) document.addEventListener("click", guardDownload, true);
shown.guarding = true;
