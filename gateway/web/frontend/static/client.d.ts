// Types of the gateway's JavaScript client. Save this file beside the module, under the same name.

export type Row = Record<string, any>;
export type Scalar = string | number | bigint | boolean | Date | ExactNumber | Uint8Array;
export type Action = "read" | "create" | "update" | "delete";

/** A row to write: any of its fields, at any depth. */
export type Draft<T> = T extends string
  ? T | Date | Uint8Array
  : T extends number
    ? T | bigint | ExactNumber | string
    : T extends Scalar | null | undefined
      ? T
      : T extends readonly (infer Item)[]
        ? Draft<Item>[]
        : T extends object
          ? { [Name in keyof T]?: Draft<T[Name]> }
          : T;

/** A type from `openapi-typescript` as the client returns it: with its references resolved. */
export type Decoded<T> = T extends { _ref: number }
  ? never
  : T extends readonly (infer Item)[]
    ? Decoded<Item>[]
    : T extends object
      ? { [Name in keyof T as Exclude<Name, "_id">]: Decoded<T[Name]> }
      : T;

/** A decimal that a JavaScript number would round. It is written back digit for digit. */
export class ExactNumber {
  constructor(text: string);
  readonly text: string;
}

/** Like JSON.parse, but a number that would be rounded becomes a BigInt or an ExactNumber. */
export function parse(text: string): any;
/** Like JSON.stringify, and it writes BigInt, ExactNumber, NaN, bytes and sets without loss. */
export function stringify(value: unknown): string;

export interface GraphOptions {
  /** What `/` answers. With `resource`, it tells relations from JSON columns exactly. */
  schema?: Schema;
  /** The resource of the outermost rows. */
  resource?: string;
  /** Without a schema: names of fields whose content is data, whatever keys it has. */
  jsonFields?: Iterable<string>;
}

/** Turns graph JSON into objects that refer to each other. `dates` makes timestamps Dates. */
export function decode<T = any>(text: string, options?: GraphOptions & { dates?: boolean }): T;
/** Turns objects into graph JSON. A tree comes out as plain JSON. */
export function encode(graph: unknown, options?: GraphOptions): string;
/** The ETag that a row came with, if `get` or `save` returned it. */
export function etagOf(row: object): string | undefined;

export interface ClientOptions {
  token?: string | (() => string | null | undefined | Promise<string | null | undefined>);
  headers?: RequestInit["headers"];
  /** Turns timestamp columns into Dates; one without an offset is taken as UTC. */
  dates?: boolean;
  fetch?: typeof fetch;
}

export interface RequestOptions {
  headers?: RequestInit["headers"];
  signal?: AbortSignal;
}

export interface Include {
  [relation: string]: boolean | Include;
}

export interface HintOptions extends RequestOptions {
  /** Relations to load: `{ albums: { tracks: true } }`. */
  include?: Include;
  /** Hints in the API's own syntax: `"-cover,*albums(*tracks)"`. */
  hints?: string;
  profile?: string;
}

type FilterValue = Scalar | readonly Scalar[] | undefined;

export interface ListOptions extends HintOptions {
  /** `{ year_ge: 2020, id_in: [1, 2] }`; as pairs, a name may repeat. */
  filter?: Record<string, FilterValue> | [string, FilterValue][];
  order?: string | readonly string[];
  /** Counts from 0. */
  page?: number;
  pageSize?: number;
  count?: boolean;
}

export interface WriteOptions extends HintOptions {
  /** An ETag, or null to write whatever the row has become. */
  ifMatch?: string | null;
  idempotencyKey?: string;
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

export interface Route<T = Row> {
  /** The rows of one polymorphic identity. */
  as<Heir = T>(identity: string | number): Route<Heir>;
  /** The row with this primary key. */
  at(...key: [Scalar, ...Scalar[]]): Route<T>;
  follow<Related = Row>(relation: string): Route<Related>;
  url(options?: ListOptions): string;

  get(options?: HintOptions): Promise<T>;
  list(options?: ListOptions): Promise<Page<T>>;
  pages(options?: ListOptions): AsyncGenerator<Page<T>>;
  rows(options?: ListOptions): AsyncGenerator<T>;

  /** Creates on a list, updates on a row. */
  save(graph: Draft<T>[], options: ImpatientOptions): Promise<T[] | PendingChange>;
  save(graph: Draft<T>, options: ImpatientOptions): Promise<T | PendingChange>;
  save(graph: Draft<T>[], options?: PatientOptions): Promise<T[]>;
  save(graph: Draft<T>, options?: PatientOptions): Promise<T>;
  delete(options?: PatientOptions | ImpatientOptions): Promise<PendingChange | undefined>;
}

export class Client {
  constructor(url?: string | URL, options?: ClientOptions);
  readonly url: string;
  readonly dates: boolean;
  from<T = Row>(resource: string): Route<T>;
  /** What `/` says to this caller. */
  schema(options?: { signal?: AbortSignal }): Promise<Schema>;
  /** One request, with the token. `target` is a URL, or a path as `next` and `Location` give. */
  request(
    target: string,
    options?: RequestOptions & { method?: string; body?: string },
  ): Promise<{ status: number; headers: Headers; text: string }>;
  /** Polls a change until it is done; if it fails, throws what the write would have thrown. */
  wait(change: Change | string, options?: { signal?: AbortSignal }): Promise<Change>;
}

export interface Change {
  id: string;
  status: "pending" | "done" | "failed" | "unknown";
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
  }[];
  error: Problem | null;
}

/** A write that was accepted with 202 and is not finished. */
export class PendingChange {
  private constructor();
}
export interface PendingChange extends Change {}

export interface Problem {
  status: number;
  code: string;
  detail: string;
  errors?: { pointer: string; detail: string }[];
}

export class GatewayError extends Error {}
/** No answer came, so a write may or may not have happened. */
export class NetworkError extends GatewayError {}
export class ApiError extends GatewayError {
  readonly status: number;
  /** Absent if something other than the gateway answered. */
  readonly code: string | undefined;
  readonly errors: NonNullable<Problem["errors"]>;
  /** For a write to an upstream: which operations succeeded. */
  readonly change: Change | undefined;
  readonly problem: Partial<Problem>;
}
/** 400 */
export class BadRequestError extends ApiError {}
/** 401 */
export class UnauthenticatedError extends ApiError {}
/** 403 */
export class ForbiddenError extends ApiError {}
/** 404 */
export class NotFoundError extends ApiError {}
/** 409 */
export class ConflictError extends ApiError {}
/** 412 */
export class StaleError extends ConflictError {}
/** 422 */
export class ValidationError extends ApiError {}
/** 502, 503, 504 */
export class UnavailableError extends ApiError {}
/** An upstream may or may not have created a row, so do not send it again. */
export class UnknownOutcomeError extends ApiError {}

export interface Schema {
  resources: (Members & {
    name: string;
    url: string;
    key: string[];
    upstream: string | null;
    discriminator: string | null;
    subtypes: (Members & { identity: string })[];
  })[];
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
    values?: string[];
    scale?: number | null;
  })[];
  relations: (Member & { resource: string; many: boolean; dynamic: boolean; fields: string[] })[];
}

export {};
