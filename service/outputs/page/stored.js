// Reading from the service.
const RETRY_MS = 5000;
let loading = 0;  // reads in flight

async function fetched(path, query = {}, timeoutMs = 40000) {
  const search = new URLSearchParams(Object.entries(query).filter(([, value]) => value != null)).toString();
  const reply = await fetch(search ? `${path}?${search}` : path, { signal: AbortSignal.timeout(timeoutMs) });
  if (!reply.ok) throw Object.assign(new Error((await reply.text()).trim()), { status: reply.status });
  return reply.json();
}

const orIfMissing = (value) => (error) => {
  if (error.status === 404) return value;
  throw error;
};

// Something read from the store. A new subject drops it; a new version, or a failure, has it read again.
// `read` gets the value so far.
class Stored {
  constructor(read) {
    Object.assign(this, { read, value: null, problem: null, busy: false });
  }

  get(subject, version) {
    if (subject !== this.subject) Object.assign(this, { subject, value: null, problem: null, busy: false, version: NaN });
    if (!this.busy && (version !== this.version || (this.problem && Date.now() > this.retryAt))) {
      const turn = this.turn = {};
      const settle = (outcome) => {
        loading -= 1;
        if (turn === this.turn) Object.assign(this, { busy: false, retryAt: Date.now() + RETRY_MS }, outcome);
        render();
      };
      loading += 1;
      Object.assign(this, { busy: true, version });
      this.read(this.value).then((value) => settle({ value, problem: null }), (error) => settle({ problem: error.message }));
    }
    return this.value;
  }

  note(otherwise) {
    if (this.problem) return `The history cannot be read: ${this.problem}`;
    return this.value == null ? "Loading…" : otherwise;
  }
}
