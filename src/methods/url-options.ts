/** The options that name URLs, with their descriptions. They belong to the job, and no method sees them. */
export const URL_OPTIONS = {
  source: "A URL to fetch the input from, in place of an upload. Its origin must be in PATCHCUBE_ALLOWED_ORIGINS.",
  destination: "A URL to PUT the result to, on an allowed origin. The reply is then JSON with the report.",
  callback: "Makes the request a job, whose final state is sent by POST to this URL, on an allowed origin.",
};

export type UrlOption = keyof typeof URL_OPTIONS;

export function isUrlOption(name: string): name is UrlOption {
  return Object.hasOwn(URL_OPTIONS, name);
}
