// Draws each figure when it nears the screen, and all of them, at the paper's width, for printing.
(() => {
  "use strict";
  const PAPER_PX = 686; // A4 less the margins of report.css.
  const NARROW_PX = 520;
  const all = (selector, root = document) => [...root.querySelectorAll(selector)];
  const axis = {
    gridcolor: "#e8ecf0",
    linecolor: "#b4bec9",
    showline: true,
    zeroline: false,
    automargin: true,
    separatethousands: true,
    exponentformat: "none",
  };
  const template = (size) => ({
    layout: {
      font: { family: getComputedStyle(document.body).fontFamily, size, color: "#1b2733" },
      margin: { l: 10, r: 14, t: 24, b: 10 },
      legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom" },
      hovermode: "closest",
      hoverlabel: { bgcolor: "#fff", bordercolor: "#b4bec9", font: { color: "#1b2733" }, namelength: -1 },
      paper_bgcolor: "#fff",
      plot_bgcolor: "#fff",
      // A finger on a chart should scroll the page.
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
      xaxis: { ...axis, title: { standoff: 6, font: { size } } },
      yaxis: { ...axis, title: { standoff: 6, font: { size } } },
    },
  });
  // Buttons are listed, not removed, so that none which uploads a chart can appear.
  const config = {
    displaylogo: false,
    showTips: false,
    scrollZoom: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
    locale: document.documentElement.lang,
    locales: {
      "zh-CN": {
        dictionary: {
          Zoom: "缩放",
          Pan: "平移",
          "Reset axes": "重置坐标轴",
          "Reset camera to default": "重置视角",
          "Turntable rotation": "旋转",
          "Download plot as a PNG": "下载 PNG 图片",
        },
      },
    },
  };

  let isPrinting = false;
  // A plot's element, to the function that gives its figure for a width; null if it cannot be drawn.
  const sources = new Map();
  const drawnAt = new Map();

  // Paper is narrower than a screen, so tall figures shrink to keep their shape.
  function paperHeight(plot) {
    const height = Number(plot.dataset.height);
    return Math.round(Math.max(Math.min(height, 250), height * (plot.closest(".flight-map, #timelines") ? 0.8 : 0.6)));
  }

  function draw(plot, isChanged = false) {
    const paper = plot.closest(".half") ? Math.floor(PAPER_PX * 0.49) : PAPER_PX;
    const width = isPrinting ? paper : plot.clientWidth;
    if (!isPrinting && plot.closest("details:not([open])")) return;
    if (!width || (drawnAt.get(plot) === width && !isChanged && !isPrinting)) return;
    drawnAt.set(plot, width);
    plot.style.height = `${isPrinting ? paperHeight(plot) : plot.dataset.height}px`;
    const height = (!isPrinting && plot.clientHeight) || parseInt(plot.style.height, 10);
    const figure = sources.get(plot)(width, height);
    if (figure) paint(plot, figure, width, height, isChanged);
  }

  function paint(plot, figure, width = plot.clientWidth, height = plot.clientHeight, isChanged = true) {
    const fontPx = isPrinting ? 9 : width < NARROW_PX ? 10 : 12;
    const layout = { template: template(fontPx), ...figure.layout, width, height };
    try {
      // A change of data keeps the reader's zoom; a change of size starts afresh.
      Plotly[isChanged ? "react" : "newPlot"](plot, figure.data, layout, { ...config, ...figure.config });
      figure.onDrawn?.(isPrinting);
    } catch (error) {
      console.error(error); // One figure must not keep the others off the paper.
    }
  }

  for (const plot of all(".plot")) plot.dataset.height = parseInt(plot.style.height, 10);
  for (const plot of all(".plot:not(.plan, .space)")) {
    sources.set(plot, () => JSON.parse(plot.nextElementSibling.textContent));
  }
  for (const root of all(".flight-map")) {
    mountFlightMap(root, sources, (plot) => drawnAt.has(plot) && draw(plot, true));
  }

  const near = new Set();
  const watcher = new IntersectionObserver(
    (entries) => {
      for (const { target, isIntersecting } of entries) near[isIntersecting ? "add" : "delete"](target);
      drawNear();
    },
    { rootMargin: "300px" },
  );
  const drawNear = () => isPrinting || near.forEach((plot) => draw(plot));
  for (const plot of sources.keys()) watcher.observe(plot);
  let resizing;
  addEventListener("resize", () => {
    clearTimeout(resizing);
    resizing = setTimeout(drawNear, 150);
  });

  for (const select of all(".choice > .controls select")) {
    const show = () =>
      all(":scope > .option", select.closest(".choice")).forEach((option, index) =>
        option.classList.toggle("chosen", index === select.selectedIndex),
      );
    select.addEventListener("change", show);
    addEventListener("pageshow", show); // Going back restores the list's value, silently.
  }

  addEventListener("toggle", drawNear, true);
  document.getElementById("unfold").addEventListener("click", ({ target }) => {
    const isOpen = target.getAttribute("aria-pressed") !== "true";
    target.setAttribute("aria-pressed", isOpen);
    for (const details of all("details")) details.open = isOpen;
  });

  let folded = [];
  addEventListener("beforeprint", () => {
    isPrinting = true;
    folded = all("details.printed:not([open])");
    for (const details of folded) details.open = true;
    for (const plot of sources.keys()) {
      if (!plot.closest(".option:not(.chosen, .printed), details:not([open])")) draw(plot);
    }
  });
  addEventListener("afterprint", () => {
    isPrinting = false;
    for (const details of folded) details.open = false;
    for (const plot of sources.keys()) plot.style.height = `${plot.dataset.height}px`;
    drawNear();
  });
  document.getElementById("print")?.addEventListener("click", () => print());
  const inMargin = (name, text) =>
    text && document.documentElement.style.setProperty(name, `"${CSS.escape(text)}"`);
  inMargin("--page-title", document.title);
  inMargin("--page-banner", document.querySelector(".banner")?.textContent);

  const reading = new IntersectionObserver(
    (entries) => {
      const id = entries.find((entry) => entry.isIntersecting)?.target.id;
      if (id) for (const link of all("nav a")) link.classList.toggle("current", link.hash === `#${id}`);
    },
    { rootMargin: "-39% 0px -60% 0px" },
  );
  for (const section of all("section")) reading.observe(section);

  const explorer = document.getElementById("explorer");
  if (explorer) mountExplorer(explorer, paint);
})();
