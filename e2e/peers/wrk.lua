-- wrk ... -- COOKIE_FILE [TEXT]
-- Sends the file's lines in turn as Cookie headers. With TEXT, it also reads
-- every answer, and counts those that are not a 200 with that text.
local threads = {}
wrong = 0

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  -- wrk asks for one request that it only checks.
  local requests, sent = {}, -2
  for line in io.lines(args[1]) do
    wrk.headers["Cookie"] = line
    table.insert(requests, wrk.format())
  end
  if #requests > 1 then
    request = function()
      sent = sent + 1
      return requests[sent % #requests + 1]
    end
  end
  if args[2] then
    response = function(status, _, body)
      if status ~= 200 or not body:find(args[2], 1, true) then wrong = wrong + 1 end
    end
  end
end

function done(summary, latency)
  local e = summary.errors
  local failed = e.connect + e.read + e.write + e.status + e.timeout + threads[1]:get("wrong")
  print(string.format("RESULT %f %f %f %d %d", summary.requests / summary.duration * 1e6,
    latency:percentile(99) / 1000, summary.bytes / summary.requests, summary.requests, failed))
end
