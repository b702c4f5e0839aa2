# A video site's visit log, and a view that counts the visits to each video.
#
#   svc clean --ratio 0.1          bring a 10% sample of the view up to date
#   svc query popular              estimate the fresh answer, with bounds
#   svc query --compare visits     set the estimates beside the stale and the true answer
#   svc maintain                   bring the whole view up to date
#   svc apply                      let the next day's traffic arrive

# With no database named, svc runs a private server under .svc/. To use your own:
# database: mysql://app:${DB_PASSWORD}@127.0.0.1:3306/shop

# Steps that `svc init` runs once. Leave them out where the tables already exist.
setup:
  # Log(sessionId, videoId) and Video(videoId, ownerId, duration), filled with made-up rows.
  - { generate: videolog }
  # Your own tables would come from files:
  # - sql: schema.sql
  # - { table: Video, insert: video.csv }

# Each new visit has a higher sessionId than all before it, so svc reads new visits from Log itself, with no INSERT trigger.
tables:
  Log: { append: sessionId }

# svc stores each view as a table, with a sample that is cheap to keep fresh.
views:
  visitView:
    sql: |
      SELECT Video.videoId, ownerId, duration, COUNT(*) AS visitCount
      FROM Log JOIN Video ON Log.videoId = Video.videoId
      GROUP BY Video.videoId
    ratio: 0.1 # the share of the videos in the sample

# Named changes for `svc apply`. Each day brings new visits and videos, and a few edits and deletions.
# What any other client writes to Log or Video counts in the same way.
deltas:
  monday:
    - { generate: videolog, part: delta, day: 1 }
  tuesday:
    - { generate: videolog, part: delta, day: 2 }
  wednesday:
    - { generate: videolog, part: delta, day: 3 }

# Names for `svc query NAME`. It takes SQL as well.
queries:
  popular: SELECT COUNT(*) FROM visitView WHERE visitCount > 100
  visits: SELECT SUM(visitCount) AS visits FROM visitView
  owners: SELECT ownerId, SUM(visitCount) AS visits FROM visitView GROUP BY ownerId
