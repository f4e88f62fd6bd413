// The sizes of the pictures. Reading one from an element in the middle of a frame would force a layout.

// A hidden frame, or a full-page screenshot for a moment, leaves a picture less room than its own margins take.
const SMALLEST = 100;

const sizes = new Map();

export const sizeOf = (element) => sizes.get(element);

export function watchSizes(elements, changed) {
  const measure = (element) =>
    sizes.set(element, { width: Math.max(SMALLEST, element.clientWidth), height: Math.max(SMALLEST, element.clientHeight) });
  const observer = new ResizeObserver(() => {
    elements.forEach(measure);
    changed();
  });
  elements.forEach(measure);
  // An SVG element's own box is not observed, so its parent's is.
  for (const element of elements) observer.observe(element instanceof SVGElement ? element.parentElement : element);
}
