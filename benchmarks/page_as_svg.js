// What the window shows of a report, as an SVG: its boxes, its words and Plotly's own drawings.
(() => {
  const parts = [];
  const at = (box) => `x="${box.x.toFixed(1)}" y="${box.y.toFixed(1)}"`;
  const escaped = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

  function words(node, style) {
    const range = document.createRange();
    range.selectNodeContents(node);
    const [box, ...more] = range.getClientRects();
    if (!box || more.length || !node.data.trim()) return;
    const family = style.fontFamily.includes("mono") ? ' font-family="monospace"' : "";
    const fit = `textLength="${box.width.toFixed(1)}" lengthAdjust="spacingAndGlyphs"`;
    const look = `fill="${style.color}" font-size="${style.fontSize}" font-weight="${style.fontWeight}"${family}`;
    parts.push(`<text ${at({ x: box.x, y: box.y + 0.8 * box.height })} ${look} ${fit}>${escaped(node.data)}</text>`);
  }

  function visit(element) {
    const [box, style] = [element.getBoundingClientRect(), getComputedStyle(element)];
    const cutShort = style.textOverflow === "ellipsis" || element.matches("figcaption span");
    if (!element.checkVisibility() || box.y > innerHeight || element.matches(".modebar-container, input")) return;
    if (element.matches("svg")) {
      const inside = [...element.children].map((child) => new XMLSerializer().serializeToString(child));
      return parts.push(`<svg ${at(box)} width="${box.width}" height="${box.height}">${inside.join("")}</svg>`);
    }
    if (style.backgroundColor !== "rgba(0, 0, 0, 0)") {
      const radius = Math.min(parseFloat(style.borderRadius), box.height / 2);
      const border = parseFloat(style.borderLeftWidth) ? ` stroke="${style.borderLeftColor}"` : "";
      const size = `width="${box.width}" height="${box.height}" rx="${radius}"`;
      parts.push(`<rect ${at(box)} ${size} fill="${style.backgroundColor}"${border}/>`);
    }
    for (const node of element.childNodes) {
      if (node instanceof Element) visit(node);
      else if (node instanceof Text && !(cutShort && node.data.length > 30)) words(node, style);
    }
  }

  visit(document.body);
  const view = `0 0 ${document.body.clientWidth} ${innerHeight}`;
  const root = `xmlns="http://www.w3.org/2000/svg" viewBox="${view}" font-family="sans-serif"`;
  return `<svg ${root}>\n${parts.join("\n").replace(/ (xmlns|class|data-[\w-]+)="[^"]*"|<g\/>/g, "")}\n</svg>\n`;
})();
