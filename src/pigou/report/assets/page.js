"use strict";
// Ties the selectors, the legend and the table of links to the map.

(function () {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("data").textContent);
  if (!data.maps.length) return;

  const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer;
  const decoded = new Map();
  function valuesOf(layer) {
    if (!decoded.has(layer.array)) decoded.set(layer.array, new Float32Array(bytes(data.arrays[layer.array])));
    return decoded.get(layer.array);
  }
  for (const layout of Object.values(data.layouts)) {
    layout.points = new Float32Array(bytes(layout.points));
    layout.course = new Float32Array(bytes(layout.course));
    layout.starts = new Uint32Array(bytes(layout.starts));
    layout.ends = new Uint32Array(bytes(layout.ends));
  }
  const titled = (layer) => `${layer.name} (${layer.units})`;
  let layout, layers;

  function described(link) {
    const [from, to] = [0, 1].map((end) => layout.nodes[layout.ends[2 * link + end]]), name = layout.names?.[link];
    const lines = layers.map((layer) => `${layer.name}: ${figure(valuesOf(layer)[link])} ${layer.units}`);
    return [`${name ? `${name}, link` : "Link"} ${layout.links[link]}, from ${from} to ${to}`, ...lines];
  }

  // A whole id, or else any part of a road's name.
  function find() {
    const text = byId("find").value.trim().toLowerCase(), every = text ? [...layout.links.keys()] : [];
    const exact = every.filter((link) => layout.links[link].toLowerCase() === text);
    const links = exact.length ? exact : every.filter((link) => layout.names?.[link].toLowerCase().includes(text));
    map.find(links);
    const many = links.length ? `${links.length} links match.` : "No link has that id or name.";
    byId("found").textContent = links.length === 1 ? described(links[0]).join("; ") : text && many;
  }

  const map = new NetworkMap(byId("map"), (link, x, y) => {
    const tip = byId("tip"), canvas = byId("map");
    tip.hidden = link < 0;
    if (link < 0) return;
    tip.textContent = described(link).join("\n");
    tip.style.left = "0";
    const beside = (at, size, room) => `${Math.max(at + 14 + size > room ? at - 14 - size : at + 14, 0)}px`;
    tip.style.top = beside(y, tip.offsetHeight, canvas.clientHeight);
    tip.style.left = beside(x, tip.offsetWidth, canvas.clientWidth);
  });

  // Fills a selector, and keeps the reader's choice if it is still there.
  function choose(id, items, otherwise) {
    const select = byId(id), names = items.map((item) => item.name);
    const wanted = [select.dataset.chosen, otherwise].find((name) => names.includes(name));
    select.replaceChildren(...names.map((name) => new Option(name, name)));
    select.selectedIndex = Math.max(names.indexOf(wanted), 0);
    select.parentElement.hidden = names.length < 2;
    return items[select.selectedIndex];
  }

  function key(text, look) {
    const item = element("div", "", byId("legend")), sample = element("i", "", item);
    Object.assign(sample.style, look);
    item.append(text);
    return sample;
  }

  function showLegend(sheet, colour, palette, widest) {
    const { top, most } = data.scales[colour.name];
    byId("legend").replaceChildren();
    const item = element("div", `Colour: ${titled(colour)}`, byId("legend"));
    const ramp = element("div", "", item), ends = element("div", "", item);
    [ramp.className, ends.className] = ["ramp", "ends"];
    for (const shade of palette) element("span", "", ramp).style.background = shade;
    const marks = colour.signed ? [-top, 0, top] : [0, top / 2, top];
    marks.forEach((value, place) => element("span", figure(value) + (place === 2 && most > 1.05 * top ? " or more" : ""), ends));
    const width = layers[0], largest = figure(data.scales[width.name].most);
    key(`Width: ${largest} ${width.units} (${width.name})`, { height: `${widest}px`, background: "#8793a0" });
    if (sheet.marked?.[1].length) key(sheet.marked[0], { height: "10px", background: MARK, borderRadius: "5px" });
    sheet.signs.forEach(([words, nodes], kind) => {
      if (nodes.length) key(words, { background: SIGNS[kind] }).className = "sign";
    });
  }

  function update() {
    const sheet = choose("scenario", data.maps);
    layout = data.layouts[sheet.layout];
    layers = choose("view", sheet.views).layers;
    const colour = choose("colour", layers, sheet.colour), { top } = data.scales[colour.name];
    const palette = colour.signed ? data.diverging : data.rising, low = colour.signed ? -top : 0;
    const shade = (value) => palette[Math.min(Math.max(Math.floor(palette.length * (value - low) / (top - low)), 0), palette.length - 1)];
    const room = Math.min(byId("map").clientWidth / 600, 1);
    const widest = room * Math.min(Math.max(230 / Math.sqrt(layout.links.length), 5), 12), { most } = data.scales[layers[0].name];
    map.show(layout, {
      widths: valuesOf(layers[0]).map((value) => 0.75 + Math.round(4 * widest * (value / most || 0)) / 4),
      colours: Array.from(valuesOf(colour), (value) => (Number.isNaN(value) ? "#dde1e5" : shade(value))),
      marked: sheet.marked ? sheet.marked[1] : [],
      signs: sheet.signs,
    });
    byId("note").textContent = sheet.note;
    byId("schematic").hidden = !layout.schematic;
    showLegend(sheet, colour, palette, widest);
    const ends = ["from", "to"].map((name, end) => ({ name, values: layout.links.map((_, link) => layout.nodes[layout.ends[2 * link + end]]) }));
    const columns = layers.map((layer) => ({ name: titled(layer), values: valuesOf(layer) }));
    const names = [{ name: "link", values: layout.links }, ...(layout.names ? [{ name: "road", values: layout.names }] : []), ...ends];
    showTop(byId("links"), [...names, ...columns], names.length + layers.indexOf(colour), 20);
  }

  for (const select of document.querySelectorAll("select")) {
    select.onchange = () => { select.dataset.chosen = select.value; update(); };
  }
  byId("find").oninput = find;
  byId("zoom-in").onclick = () => map.zoom(1.6);
  byId("zoom-out").onclick = () => map.zoom(1 / 1.6);
  byId("zoom-all").onclick = () => map.fit();
  update();
})();
