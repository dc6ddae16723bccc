// A clock that runs on evenly when the phone's is changed.
//
// The phone has two. Its date can be set. Its timer cannot, but starts again with the page and
// may pause while the screen is locked. So the timer rules while the page is in view, and the
// date bridges the rest.
"use strict";

const Clock = {
  JITTER_MS: 250,
  HOUR_MS: 3_600_000,
  shiftMs: 0, // how far the phone's date has been moved
  lastMs: null,
  timerMs: null, // at the last reading
  wasHidden: false,
  // Told of a time that only the date vouches for: when it began, its length, and whether the
  // page was closed. The length is negative if the date went back while it was.
  onunseen() {},

  now() {
    const timerMs = performance.now();
    const before = this.lastMs;
    const wasClosed = this.timerMs === null;
    const timedMs = wasClosed ? 0 : timerMs - this.timerMs;
    let unseenMs = before === null ? 0 : Date.now() - this.shiftMs - before - timedMs;
    if (Math.abs(unseenMs) <= this.JITTER_MS) unseenMs = 0;
    if (!wasClosed && !this.couldBeSleep(unseenMs)) {
      this.shiftMs += Math.round(unseenMs);
      unseenMs = 0;
    }
    this.lastMs = Date.now() - this.shiftMs;
    this.timerMs = timerMs;
    this.wasHidden = document.hidden;
    if (unseenMs) this.onunseen(before, unseenMs, wasClosed);
    return this.lastMs;
  },

  // Nobody sleeps for whole hours to the second, but people do set clocks by them.
  couldBeSleep(ms) {
    const hours = Math.round(ms / this.HOUR_MS);
    return this.wasHidden && ms > 0 && !(hours && Math.abs(ms - hours * this.HOUR_MS) < 1000);
  },

  followPhone() {
    this.now();
    this.lastMs += this.shiftMs;
    this.shiftMs = 0;
  },
};
