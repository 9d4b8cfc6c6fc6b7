/** Before and after under one slider, with zoom. */
import { element, hint, loadImage, row, slider } from "./dom.ts";

/** As in the style sheet. */
const VIEWPORT_HEIGHT = "70vh";

export async function comparison(beforeUrl: string | undefined, afterUrl: string): Promise<HTMLElement> {
  const [before, after] = await Promise.all([
    beforeUrl ? loadImage(beforeUrl, "Before") : undefined,
    loadImage(afterUrl, "After"),
  ]);
  if (!after) return hint("This browser cannot show the result's format. Download it, or run again with format png.");
  before?.classList.add("before");
  const divider = element("div", { className: "divider" });
  const stage = element("div", { className: "stage" }, after, before, before && divider);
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
    const ratio = after.naturalWidth / after.naturalHeight;
    stage.style.width = `calc(${factor} * min(100%, ${ratio} * (${VIEWPORT_HEIGHT} - 1px)))`;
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

  const size = (image: HTMLImageElement): Node =>
    element("span", {}, `${image.alt}, ${image.naturalWidth} × ${image.naturalHeight}`);
  return element(
    "figure",
    {},
    row(before && split, zoom),
    viewport,
    element("figcaption", { className: "ends hint" }, before && size(before), size(after)),
  );
}
