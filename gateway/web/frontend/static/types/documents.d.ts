// What `/_changes` and the index answer.

export interface Change {
  id: string;
  status: "pending" | "done" | "failed" | "unknown";
  dismissed?: boolean;
  created: string;
  finished: string | null;
  keys: (Scalar[] | null)[];
  operations: {
    action: Exclude<Action, "read">;
    resource: string;
    key: Scalar[] | null;
    pointer: string | null;
    status: Change["status"] | "skipped" | "discarded";
    attempts: number;
    error: string | null;
    /** Of an unknown create, for `settle`. */
    position?: number;
    /** What is yet to be written, if it was asked for. */
    values?: Row;
  }[];
  error: Problem | null;
}

interface ChangeOptions extends RequestOptions {
  values?: boolean;
}

export interface Changes {
  list(
    options?: ChangeOptions & {
      status?: Change["status"] | "dismissed" | readonly (Change["status"] | "dismissed")[];
      resource?: string | readonly string[];
      /** The `next` of the page before. */
      next?: string;
    },
  ): Promise<Page<Change>>;
  get(change: Change | string, options?: ChangeOptions): Promise<Change>;
  /** Sends again all that is not done, and waits as a write does. */
  retry(change: Change | string, options?: RequestOptions & Waiting): Promise<Change>;
  dismiss(change: Change | string, options?: RequestOptions): Promise<Change>;
  discard(change: Change | string, options?: RequestOptions): Promise<Change>;
  /** Says that an unknown create did make the row with this key. */
  settle(
    change: Change | string,
    key: Scalar | readonly Scalar[],
    options?: RequestOptions & Waiting & { operation?: number },
  ): Promise<Change>;
}

export interface Schema {
  resources: (Members & {
    name: string;
    url: string;
    key: string[];
    upstream: string | null;
    discriminator: string | null;
    subtypes: (Members & { identity: string })[];
  })[];
  /** Whether writes honour an Idempotency-Key. */
  idempotency?: boolean;
  /** Whether a live query stays open, or is answered once and asked again. */
  live?: "push" | "poll";
  links: { openapi: string; client: string; explorer?: string; changes?: string };
}

interface Member {
  name: string;
  readable: boolean;
  writable: ("create" | "update")[];
}

interface Members {
  /** The name that one row is wrapped in. */
  envelope: string;
  actions: Action[];
  fields: (Member & {
    type: string;
    nullable: boolean;
    required: boolean;
    deferred: boolean;
    filters: string[];
    sortable: boolean;
    aggregates?: string[];
    values?: string[];
    scale?: number | null;
  })[];
  relations: (Member & {
    resource: string;
    many: boolean;
    dynamic: boolean;
    fields: string[];
    /** Each column of this row, with the column of the related rows that equals it. */
    join?: Record<string, string>;
    /** The relation that leads back. */
    reverse?: string | null;
    /** What becomes of a row that a write takes out of the relation. */
    on_remove?: Fate;
    /** What becomes of the related rows when this row is deleted. Triggers are not seen. */
    on_delete?: Fate;
  })[];
  /** The model's `@action`s. */
  methods?: {
    name: string;
    description: string | null;
    arguments: (Row & { name: string; type: string; nullable: boolean; required: boolean })[];
    result: (Row & { type: string; optional: boolean }) | null;
  }[];
}

type Fate = "delete" | "unlink" | "refuse" | null;
