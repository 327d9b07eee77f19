// The options of calls, and what they give.

type Token = string | null | undefined;

export interface ClientOptions {
  /** A function is asked before each request, and with `true` if a live query's token expired. */
  token?: string | ((renew?: boolean) => Token | Promise<Token>);
  headers?: RequestInit["headers"];
  /** Turns timestamp columns into Dates; one without an offset is taken as UTC. */
  dates?: boolean;
  /** Gives trees with no cycle, which hold their ETag as `_etag`. Use it with any cache. */
  plain?: boolean;
  fetch?: typeof fetch;
}

export interface RequestOptions {
  headers?: RequestInit["headers"];
  signal?: AbortSignal;
}

export interface Include {
  [relation: string]: boolean | Include;
}

/** A relation to load, with the relations below it and what narrows it. */
export interface Branch {
  $select?: readonly string[];
  $filter?: AnyFilter;
  $search?: string;
  $order?: string | readonly string[];
  $slice?: readonly [start: number, stop?: number];
  $count?: boolean;
  [relation: string]: unknown;
}

export interface HintOptions extends RequestOptions {
  /** Relations to load: `{ albums: { tracks: true } }`. */
  include?: { [relation: string]: boolean | Branch | undefined };
  /** The only fields to read, beside the key. With `"*"`, fields to add to the usual ones. */
  select?: readonly string[];
  /** Hints as text: `"-cover,*albums(*tracks)"`. With these or a profile, types promise only the key. */
  hints?: string;
  profile?: string;
  plain?: boolean;
}

export interface ReadOptions extends HintOptions {
  /** An earlier answer, which is given again if nothing has changed. */
  previous?: object;
}

type FilterValue = Scalar | readonly Scalar[] | Terms | readonly Terms[] | undefined;
type Terms = { [name: string]: FilterValue };
type AnyFilter = Terms | readonly (readonly [string, FilterValue])[];

export interface ListOptions extends ReadOptions {
  /** `{ year_ge: 2020, id_in: [1, 2] }`; as pairs, a name may repeat. */
  filter?: AnyFilter;
  search?: string;
  order?: string | readonly string[];
  /** Counts from 0. */
  page?: number;
  pageSize?: number;
  count?: boolean;
}

type Aggregate = "group" | "sum" | "avg" | "min" | "max";

export interface AggregateOptions
  extends Omit<ListOptions, "include" | "select" | "hints" | "profile">,
    Partial<Record<Aggregate, string | readonly string[]>> {}

export interface LiveOptions extends RequestOptions {
  onStatus?: (status: "live" | "reconnecting", error?: GatewayError) => void;
}

export interface SendOptions extends RequestOptions {
  idempotencyKey?: string;
  /** Pending changes that the caller has seen, and so may write over. */
  after?: readonly (Change | string)[];
}

export interface WriteOptions extends HintOptions, SendOptions {
  /** An ETag or what came with it, or null to write whatever the row has become. */
  ifMatch?: string | object | null;
}

interface Waiting {
  /**
   * By default a write polls until its change ends, through a restart of the gateway too, or until
   * its `signal` aborts. With false or "briefly", one that is not finished gives a PendingChange.
   */
  wait?: boolean | "briefly";
}

interface PatientOptions extends WriteOptions {
  wait?: true;
}

interface ImpatientOptions extends WriteOptions {
  /** Returns a PendingChange at once, or if the gateway's own wait does not see the write done. */
  wait: false | "briefly";
}

export interface Page<T> {
  items: T[];
  total?: number;
  next?: string;
}

declare const result: unique symbol;

/** A write for `api.batch`, which will give a T. */
export interface Write<T> {
  readonly [result]: T;
}

type Option<O, Name> = O extends unknown ? (Name extends keyof O ? O[Name] : undefined) : never;
type Pending<O> = [Option<O, "wait">] extends [true | undefined] ? never : PendingChange;
type Outcome<T, O, Batched> = Batched extends true ? Write<T> : Promise<T | Pending<O>>;
