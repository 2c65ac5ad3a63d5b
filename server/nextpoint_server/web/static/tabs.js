// Shows one tab of a study's page: the one that holds what the address's fragment names.

export function enhanceTabs() {
  const first = document.querySelector(".tab:not([hidden])");
  if (!first) return;

  function open() {
    const target = location.hash ? document.getElementById(location.hash.slice(1)) : first;
    const opened = target?.closest(".tab");
    if (!opened) return;
    for (const tab of document.querySelectorAll(".tab")) {
      tab.hidden = tab !== opened;
      document.getElementById(`to-${tab.id}`).ariaCurrent = tab.hidden ? null : "true";
    }
    target.scrollIntoView();
  }

  addEventListener("hashchange", open);
  open();
}
