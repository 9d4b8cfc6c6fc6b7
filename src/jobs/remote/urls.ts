/** Which URLs a job may name. A query may hold a signature, so no message here repeats one. */
import { Refusal } from "../../../engine/refusal.ts";
import { quote } from "../../formats/refusals.ts";
import type { Parameters } from "../../methods/choose.ts";
import { isUrlOption } from "../../methods/url-options.ts";
import type { Job } from "../job.ts";

/** What is left over when a presigned URL is pasted into a query as it is. */
const SIGNATURE_PARTS = /^(x-amz-|x-goog-|(signature|expires|sig|se|sp|sv)$)/i;

export function withoutQuery({ origin, pathname }: URL): string {
  return origin + pathname;
}

/** The origins of the stores that a job uses, in the order in which it needs them. */
export function storesOf({ urls }: Pick<Job, "urls">): string[] {
  return [urls?.source, urls?.destination].flatMap((url) => url ? [new URL(url).origin] : []);
}

/** `subject` begins a refusal's sentence, as in "The option source". */
export function allowedUrl(subject: string, text: string, origins: string[], base?: URL): URL {
  const url = URL.parse(text, base);
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password) {
    throw new Refusal("option", `${subject} must be an http:// or https:// URL without a user name or password.`);
  }
  if (origins.includes(url.origin)) return url;
  throw new Refusal("option", `${subject} is on ${quote(url.origin)}, which is not in PATCHCUBE_ALLOWED_ORIGINS.`);
}

/** Takes a request's URLs out of its options, and checks them. */
export function separateUrls(given: Parameters, origins: string[]): Pick<Job, "urls" | "parameters"> {
  const named = Object.entries(given).filter(([name]) => isUrlOption(name));
  if (named.length === 0) return { parameters: given };
  const urls = named.map(([name, text]) => [name, allowedUrl(`The option ${name}`, text, origins).href]);
  const others = Object.entries(given).filter(([name]) => !isUrlOption(name));
  const stray = others.find(([name]) => SIGNATURE_PARTS.test(name))?.[0];
  if (stray) {
    const advice = "Percent-encode the URL, or send it as a form field.";
    throw new Refusal("option", `${quote(stray)} arrived as an option, but looks like part of a URL. ${advice}`);
  }
  return { urls: Object.fromEntries(urls), parameters: Object.fromEntries(others) };
}
