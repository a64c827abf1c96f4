// Plays the walks of one experiment side by side, and keeps a time cursor on its charts.
"use strict";

// A frame is whole millimetres: (x, z) of hip, head, left knee and foot, right knee and foot, and
// the requested head. The hip is in the world; the others are relative to it.
function poseAt(run, start, rate, time) {
  const last = run.frames.length - 1;
  const place = Math.min(Math.max((time - start) * rate, 0), last);
  const before = Math.floor(place);
  const after = run.frames[Math.min(before + 1, last)];
  const pose = run.frames[before].map((value, k) => value + (place - before) * (after[k] - value));
  return [pose, Math.round(place)];
}

function drawStage(stage, run, walk, time) {
  const ended = time >= run.end;
  const [pose, frame] = poseAt(run, walk.start, walk.rate, ended ? Infinity : time);
  const trace = (part, ...joints) => {
    const points = joints.map((k) => `${pose[2 * k]},${pose[2 * k + 1]}`);
    stage.querySelector(part).setAttribute("points", ["0,0", ...points].join(" "));
  };
  trace(".torso", 1);
  trace(".left", 2, 3);
  trace(".right", 4, 5);
  trace(".wish", 6);
  stage.querySelector(".body").setAttribute("transform", `translate(0 ${pose[1]})`);
  stage.querySelector(".marks").setAttribute("transform", `translate(${-pose[0] % 250} 0)`);
  const caption = stage.querySelector("figcaption");
  const fallen = run.fall !== null && time >= run.fall;
  caption.textContent = ended || fallen ? run.outcome : run.captions[run.states[frame]];
  stage.classList.toggle("fallen", fallen);
}

function addCursor(plot, seek) {
  const from = Number(plot.dataset.from);
  const span = Number(plot.dataset.to) - from;
  const line = plot.appendChild(document.createElementNS(plot.namespaceURI, "line"));
  line.setAttribute("class", "cursor");
  line.setAttribute("y2", "100%");
  plot.classList.add("seekable");
  plot.addEventListener("click", (event) => {
    const box = plot.getBoundingClientRect();
    seek(from + (span * (event.clientX - box.left)) / box.width);
  });
  return (time) => {
    const share = Math.min(Math.max((time - from) / span, 0), 1);
    for (const end of ["x1", "x2"]) line.setAttribute(end, `${100 * share}%`);
  };
}

function startPlayer(player) {
  const walk = JSON.parse(player.dataset.walk);
  const stages = player.querySelectorAll(".stage");
  const [button, slider, clock, speed] = ["button", "input", "output", "select"].map((tag) =>
    player.querySelector(tag),
  );
  const plots = player.closest("section").querySelectorAll(".plot > svg");
  const cursors = [...plots].map((plot) => addCursor(plot, seek));
  let time = walk.start;
  let request = null;

  function show(wanted) {
    time = Math.min(Math.max(wanted, walk.start), walk.end);
    slider.value = (time - walk.start) / (walk.end - walk.start);
    clock.value = `${time.toFixed(2)} s`;
    slider.setAttribute("aria-valuetext", clock.value);
    walk.runs.forEach((run, k) => drawStage(stages[k], run, walk, time));
    for (const move of cursors) move(time);
  }

  function pause() {
    watcher.disconnect();
    cancelAnimationFrame(request);
    request = null;
    button.textContent = "Play";
  }

  function seek(wanted) {
    pause();
    show(wanted);
  }

  function play() {
    pause();
    if (time >= walk.end) show(walk.start);
    button.textContent = "Pause";
    let before = null;
    request = requestAnimationFrame(function tick(now) {
      // The cap keeps a tab that was hidden from jumping ahead.
      show(time + Math.min((now - (before ?? now)) / 1000, 0.2) * Number(speed.value));
      before = now;
      if (time >= walk.end) pause();
      else request = requestAnimationFrame(tick);
    });
  }

  // It starts by itself when it first comes into view, unless the user has been quicker.
  const watcher = new IntersectionObserver((entries) => entries.at(-1).isIntersecting && play(), {
    threshold: 0.4,
  });
  if (!matchMedia("(prefers-reduced-motion: reduce)").matches) watcher.observe(player);

  button.addEventListener("click", () => (request === null ? play() : pause()));
  slider.addEventListener("input", () => {
    const share = Number(slider.value);
    seek(share >= 1 ? walk.end : walk.start + share * (walk.end - walk.start));
  });
  show(walk.start);
}

document.querySelectorAll(".player").forEach(startPlayer);
