import { createPermutation, createRandom, createZipf, type Random } from '../../random.js';
import type { Batches, Change, Value } from '../dataset.js';
import { type GivenOptions, integerOption, partOption, readOptions, seedOption } from './options.js';
import { create, defineTable, generateRows, insert, remove, update } from './tables.js';

const OPTIONS = {
  part: partOption,
  seed: seedOption,
  visits: integerOption(700_000, 1000, 100_000_000),
  day: integerOption(1, 1, 100),
};

const VIDEO = defineTable('Video', { videoId: 'INT', ownerId: 'INT', duration: 'INT' }, ['videoId']);
const LOG = {
  ...defineTable('Log', { sessionId: 'INT', videoId: 'INT' }, ['sessionId'], [['videoId']]),
  autoIncrement: 'sessionId',
};

const OWNERS = 8;
const VISITS_PER_VIDEO = 70;
/** One day's changes, as fractions of the base tables. */
const DAILY = { visits: 0.16, deletedVisits: 0.0005, videos: 0.02, editedVideos: 0.005 };
const SHARE_OF_VISITS_TO_NEW_VIDEOS = 0.1;
const STREAM = { video: 1, visit: 2, edit: 3 };

function drawDuration(random: Random): number {
  return Math.ceil(Math.exp(random.normal(Math.log(300), 0.8)));
}

/** The paper's running example: visits to videos, and a day of further traffic per delta. */
export function videolog(given: GivenOptions): Change[] {
  const { part, seed, visits, day } = readOptions('videolog', OPTIONS, given, ['day']);
  const videos = Math.round(visits / VISITS_PER_VIDEO);
  // The offset keeps any one video from dominating a total, which would make small samples unreliable.
  const drawRank = createZipf(videos, 2, videos / 4);
  const videoOfRank = createPermutation(videos, seed);
  const drawBusyOwner = createZipf(OWNERS, 1);

  const video = (videoId: number): Value[][] => {
    const random = createRandom(seed, STREAM.video, videoId);
    const ownerId = videoId <= videos ? random.integer(1, OWNERS) : drawBusyOwner(random);
    return [[videoId, ownerId, drawDuration(random)]];
  };
  const visitRandom = (sessionId: number): Random => createRandom(seed, STREAM.visit, sessionId);
  const drawOldVideo = (random: Random): number => videoOfRank(drawRank(random));

  if (part === 'base') {
    const visit = (sessionId: number): Value[][] => [[sessionId, drawOldVideo(visitRandom(sessionId))]];
    return [
      create(VIDEO),
      create(LOG),
      insert(VIDEO, generateRows(1, videos, video)),
      insert(LOG, generateRows(1, visits, visit)),
    ];
  }

  const today = (after: number, perDay: number, rowsOf: (number: number) => Value[][]): Batches =>
    generateRows(after + (day - 1) * Math.ceil(perDay) + 1, Math.ceil(perDay), rowsOf);
  const lastVideo = videos + day * Math.ceil(videos * DAILY.videos);
  const deletedSession = createPermutation(visits, seed);
  const editedVideo = createPermutation(videos, seed + 1);

  const newVisit = (sessionId: number): Value[][] => {
    const random = visitRandom(sessionId);
    const isToNewVideo = random.uniform() < SHARE_OF_VISITS_TO_NEW_VIDEOS;
    return [[sessionId, isToNewVideo ? random.integer(videos + 1, lastVideo) : drawOldVideo(random)]];
  };
  const edit = (number: number): Value[][] => [
    [editedVideo(((number - 1) % videos) + 1), drawDuration(createRandom(seed, STREAM.edit, number))],
  ];
  const deletion = (number: number): Value[][] => [[deletedSession(number)]];
  return [
    insert(VIDEO, today(videos, videos * DAILY.videos, video)),
    insert(LOG, today(visits, visits * DAILY.visits, newVisit)),
    update(VIDEO, ['duration'], today(0, videos * DAILY.editedVideos, edit)),
    remove(LOG, today(0, visits * DAILY.deletedVisits, deletion)),
  ];
}
