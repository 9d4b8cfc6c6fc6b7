/** What this process, and others on its behalf, have asked of the GPU. On real hardware these two counts decide the speed. */
export const deviceTraffic: { dispatches: number; readBacks: number } = { dispatches: 0, readBacks: 0 };
