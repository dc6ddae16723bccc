// The file for door_events/. It holds every train on the phone, each with its revision, so the
// pipeline can take the newest and any export may be sent twice.
"use strict";

const Export = {
  EVENTS: [...MARKS, ...PASSENGERS, "interruption", SAME, NEW],

  // A train that was undone matters only if a file may already hold it.
  trains: () => Watch.trains.filter((train) => train.taps.length || train.wasOffered),
  unsent: () => Export.trains().filter((train) => train.exported !== train.revision),

  events(train) {
    if (!Train.isKept(train)) return [[train.beganMs, train.taps.length ? "discard" : "undo"]];
    const events = train.taps.filter((tap) => Export.EVENTS.includes(tap[1]));
    // A row of 0 tells "nobody" from "not counted".
    const nobody = PASSENGERS.filter((kind) => train.door !== "none" && !Train.has(train, kind));
    return [...events, ...nobody.map((kind) => [train.beganMs, kind, 0])];
  },

  rows(train) {
    const note = (Train.value(train, "note") ?? "").replace(/\s+/g, " ").trim();
    return Export.events(train).map(([timeMs, event, count], index) => ({
      timestamp: new Date(timeMs).toISOString(),
      event,
      count,
      route_id: train.place.route,
      direction_id: train.place.direction,
      stop_id: train.place.stop,
      trip_id: train.trip,
      door_id: typeof train.door === "number" ? train.door : null,
      doors: Train.value(train, "doors") ?? train.doors,
      trains_logged: train.isEveryTrain ? "all" : "sample",
      crowding: Train.value(train, "crowding"),
      left_behind: Train.total(train, "left_behind"),
      // The apostrophe keeps a spreadsheet from running the note as a formula.
      note: index ? null : note.replace(/^[=+\-@']/, "'$&"),
      phone_id: Watch.phone.name,
      watch_id: train.watch,
      survey_record_id: train.id,
      revision: train.revision,
      tap_number: index + 1,
    }));
  },

  file(trains) {
    const rows = trains.flatMap(Export.rows);
    const cell = (text) => (/[",;\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
    const line = (values) => values.map((value) => cell(String(value ?? ""))).join(",") + "\r\n";
    const lines = [Object.keys(rows[0]), ...rows.map(Object.values)].map(line);
    const stamp = new Date(Clock.now()).toISOString().slice(0, 19).replaceAll(":", "");
    const name = `survey_${stamp}_${Watch.phone.name}.csv`;
    return new File(["\ufeff", ...lines], name, { type: "text/csv" });
  },

  // `deliver` throws if the file did not leave, and then nothing counts as exported.
  async send(deliver) {
    const trains = Export.trains();
    const revisions = trains.map((train) => train.revision);
    for (const train of trains.filter((each) => !each.wasOffered)) {
      Saved.save(Object.assign(train, { wasOffered: true }));
    }
    await deliver(Export.file(trains));
    trains.forEach((train, n) => {
      if (train.exported !== revisions[n]) Saved.save(Object.assign(train, { exported: revisions[n] }));
    });
  },

  download(file) {
    const link = Object.assign(element("a"), { href: URL.createObjectURL(file), download: file.name });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 600_000);
  },

  canShare: () => navigator.canShare?.({ files: [new File([""], "a.csv", { type: "text/csv" })] }),

  share: (file) => navigator.share({ files: [file] }),

  clearable: () => Watch.trains.filter((train) => train.exported === train.revision),
};
