/** Before and after under one slider, with zoom. Both stay as they are when other pictures take the place. */
import { element, fill, loadImage, row, shortNumber, slider } from "./dom.ts";
import type { Preview } from "./preview.ts";

/** As in the style sheet. */
const VIEWPORT_HEIGHT = "70vh";

export interface Comparison {
  figure: HTMLElement;
  show(before: Preview | undefined, after: Preview): Promise<void>;
}

async function imageOf({ blob }: Preview, alt: string): Promise<HTMLImageElement> {
  const url = URL.createObjectURL(blob);
  const image = await loadImage(url, alt);
  URL.revokeObjectURL(url);
  if (!image) throw new Error("The picture is too large for this browser.");
  return Object.assign(image, { className: alt.toLowerCase() });
}

function caption(title: string, { width, height, samples, black, white, channels = 1 }: Preview): HTMLElement {
  const facts = [
    `${title}, ${width} × ${height}`,
    samples !== "uint8" && `black at ${shortNumber(black, 5)} and white at ${shortNumber(white, 5)}`,
    channels === 2 && "the first of 2 bands",
    channels > 3 && `the first 3 of ${channels} bands`,
  ];
  return element("span", {}, facts.filter(Boolean).join(", "));
}

export function comparison(): Comparison {
  const divider = element("div", { className: "divider" });
  const stage = element("div", { className: "stage" });
  stage.style.width = `calc(var(--zoom) * min(100%, var(--ratio) * (${VIEWPORT_HEIGHT} - 1px)))`;
  const viewport = element(
    "div",
    { className: "viewport", tabIndex: 0, role: "group", ariaLabel: "The picture" },
    stage,
  );

  // The divider stands still in the viewport while the picture scrolls under it.
  let share = 0.5;
  const visibleWidth = (): number => Math.min(viewport.clientWidth, stage.clientWidth);
  const placeDivider = (): void =>
    stage.style.setProperty("--split", `${viewport.scrollLeft + share * visibleWidth()}px`);
  viewport.onscroll = placeDivider;
  new ResizeObserver(placeDivider).observe(stage);

  const split = slider("Before and after", { min: 0, max: 100, value: 50 }, (percent) => {
    share = percent / 100;
    placeDivider();
    return "";
  });
  const zoom = slider("Zoom", { min: 1, max: 16, value: 1 }, (factor) => {
    const { scrollLeft, scrollTop, clientWidth, clientHeight, scrollWidth, scrollHeight } = viewport;
    stage.style.setProperty("--zoom", `${factor}`);
    viewport.scrollTo(
      (scrollLeft + clientWidth / 2) / scrollWidth * viewport.scrollWidth - viewport.clientWidth / 2,
      (scrollTop + clientHeight / 2) / scrollHeight * viewport.scrollHeight - viewport.clientHeight / 2,
    );
    return `×${factor}`;
  });
  // A mouse drags the divider from anywhere. A finger has to take hold of it, and elsewhere scrolls the picture.
  stage.onpointerdown = stage.onpointermove = ({ buttons, pointerType, clientX, target }) => {
    if (buttons !== 1 || pointerType !== "mouse" && target !== divider) return;
    const input = split.control as HTMLInputElement;
    input.valueAsNumber = 100 * (clientX - stage.getBoundingClientRect().left - viewport.scrollLeft) / visibleWidth();
    input.dispatchEvent(new Event("input"));
  };

  const captions = element("figcaption", { className: "ends hint" });
  return {
    figure: element("figure", {}, row(split, zoom), viewport, captions),
    async show(before, after): Promise<void> {
      const images = await Promise.all([imageOf(after, "After"), before && imageOf(before, "Before")]);
      stage.style.setProperty("--ratio", `${after.width / after.height}`);
      fill(stage, ...images, before && divider);
      fill(captions, before && caption("Before", before), caption("After", after));
      split.hidden = !before;
    },
  };
}
