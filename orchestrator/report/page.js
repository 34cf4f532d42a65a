// Draws each plot when it comes near the window and frees it when it leaves, so that their number does not matter.
(() => {
  "use strict";
  const MOST_PRINTED = 100;
  const CONFIG = {
    displaylogo: false,
    responsive: true,
    typesetMath: false,
    doubleClick: "autosize",
    modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "toImage"]],
  };
  const AXIS = { gridcolor: "#edf0f4", zerolinecolor: "#d5dae2", exponentformat: "e", automargin: true };
  const MODEBAR = { bgcolor: "#fff", color: "#a5adba", activecolor: "#0072b2" };
  const elements = [...document.querySelectorAll(".plot")];
  const near = new Set();
  const drawn = new Set();
  let timeRange = null;
  let busy = false;

  function doubles(index) {
    const text = atob(REPORT.arrays[index]);
    const bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    return new Float64Array(bytes.buffer);
  }

  function layoutOf(plot) {
    const overTime = plot.xLabel === null;
    return {
      margin: { l: 62, r: 16, t: 28, b: 40 },
      font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: "#5b6472" },
      paper_bgcolor: "#fff",
      modebar: MODEBAR,
      showlegend: plot.legend,
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal", bgcolor: "rgba(0,0,0,0)" },
      hovermode: overTime ? "x unified" : "closest",
      hoverlabel: { bgcolor: "#fff", namelength: -1 },
      bargap: 0.05,
      shapes: overTime ? structuredClone(REPORT.shapes) : [],
      xaxis: {
        ...AXIS,
        zeroline: false,
        title: { text: plot.xLabel ?? "time [s]", standoff: 6 },
        ...(overTime && timeRange && { range: [...timeRange] }),
      },
      yaxis: {
        ...AXIS,
        type: plot.log ? "log" : "linear",
        hoverformat: ".8~g",
        title: { text: plot.unit, standoff: 6 },
        ...(plot.yRange && { range: plot.yRange.map((y) => (plot.log ? Math.log10(y) : y)) }),
      },
    };
  }

  function draw(element) {
    const plot = REPORT.plots[element.dataset.plot];
    drawn.add(element);
    if (plot.layout) {
      const layout = { margin: { l: 50, r: 16, t: 16, b: 40 }, modebar: MODEBAR, ...plot.layout };
      return Plotly.newPlot(element, plot.data, layout, { ...CONFIG, modeBarButtons: [["toImage"]] });
    }
    const data = plot.data.map((trace) => ({ ...trace, x: doubles(trace.x), y: doubles(trace.y) }));
    const done = Plotly.newPlot(element, data, layoutOf(plot), CONFIG);
    if (plot.xLabel === null) element.on("plotly_relayout", (change) => shareZoom(element, change));
    return done;
  }

  // A zoom in time holds for every plot. Plotly.update raises no relayout event, so this does not come back.
  function shareZoom(source, change) {
    if (!Object.keys(change).some((key) => key.startsWith("xaxis."))) return;
    timeRange = source.layout.xaxis.autorange ? null : [...source.layout.xaxis.range];
    for (const element of drawn) {
      if (element === source || REPORT.plots[element.dataset.plot].xLabel !== null) continue;
      Plotly.update(element, {}, timeRange ? { "xaxis.range": [...timeRange] } : { "xaxis.autorange": true });
    }
  }

  // One plot at a time, the nearest to the top of the window first, so that scrolling stays smooth.
  async function drawNear() {
    if (busy) return;
    busy = true;
    try {
      for (;;) {
        const distance = (element) => Math.abs(element.getBoundingClientRect().top);
        const [next] = [...near].filter((element) => !drawn.has(element)).sort((a, b) => distance(a) - distance(b));
        if (!next) break;
        await draw(next);
        await new Promise((resume) => setTimeout(resume));
      }
    } finally {
      busy = false;
      document.body.dataset.drawn = drawn.size;
    }
  }

  const observer = new IntersectionObserver(
    (entries) => {
      for (const { target, isIntersecting } of entries) {
        if (isIntersecting) near.add(target);
        else if (near.delete(target) && drawn.delete(target)) Plotly.purge(target);
      }
      drawNear();
    },
    { rootMargin: "400px" },
  );
  elements.forEach((element) => observer.observe(element));
  if (!elements.length) document.body.dataset.drawn = 0;

  addEventListener("beforeprint", () => {
    const shown = elements.filter((element) => element.offsetParent).slice(0, MOST_PRINTED);
    shown.filter((element) => !drawn.has(element)).forEach(draw);
  });

  const filter = document.querySelector("nav input");
  filter.hidden = !elements.length;
  filter.addEventListener("input", () => {
    const words = filter.value.toLowerCase().split(/[\s*]+/);
    for (const figure of document.querySelectorAll("figure")) {
      const caption = figure.querySelector("figcaption").textContent.toLowerCase();
      figure.hidden = !words.every((word) => caption.includes(word));
    }
    for (const group of document.querySelectorAll("details details:has(figure)")) {
      group.hidden = !group.querySelector("figure:not([hidden])");
    }
  });
})();
