/** What this process has asked of the GPU so far. On real hardware these two counts decide the speed. */
export const deviceTraffic: { dispatches: number; readBacks: number } = { dispatches: 0, readBacks: 0 };
