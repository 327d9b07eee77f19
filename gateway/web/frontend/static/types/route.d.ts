// A route that knows no schema.

type Sending = WriteOptions & Waiting;
type Matching = Sending & Pick<ListOptions, "filter" | "search">;
type Upserting = Sending & { onConflict: string | readonly string[] };

interface Writes<T, Batched> {
  upsert<O extends Upserting>(rows: Draft<T>[], options: O): Outcome<T[], O, Batched>;
  upsert<O extends Upserting>(row: Draft<T>, options: O): Outcome<T, O, Batched>;
  /** Updates rows by their keys, or with one object all that pass the filter. */
  updateMany<O extends Matching = {}>(
    changes: Draft<T> | Draft<T>[],
    options?: O,
  ): Outcome<Page<T>, O, Batched>;
  deleteMany<O extends Matching>(options: O): Outcome<{ total: number }, O, Batched>;
  /** Runs an action of the row, and gives its result, or else the row. */
  call(action: string, parameters?: object, options?: Sending): Outcome<any, {}, Batched>;
}

export interface Route<T = Row> extends Writes<T, false> {
  /** The rows of one polymorphic identity. */
  as<Heir = T>(identity: string | number): Route<Heir>;
  /** The row with this primary key. */
  at(...key: [Scalar, ...Scalar[]]): Route<T>;
  follow<Related = Row>(relation: string): Route<Related>;
  url(options?: ListOptions & AggregateOptions): string;

  get(options?: ReadOptions): Promise<T>;
  list(options?: ListOptions): Promise<Page<T>>;
  pages(options?: ListOptions): AsyncGenerator<Page<T>>;
  rows(options?: ListOptions): AsyncGenerator<T>;
  aggregate(options: AggregateOptions): Promise<Page<Row>>;
  csv(options?: ListOptions & AggregateOptions): Promise<Blob>;
  /**
   * The row or the page, and again whenever it changes. It reconnects after a lost connection, a
   * minute of silence, a 429 or a 5xx, and throws a lasting refusal.
   */
  live<Answer = any>(options?: ListOptions & AggregateOptions & LiveOptions): AsyncGenerator<Answer>;

  /** Creates on a list, updates on a row. */
  save(graph: Draft<T>[], options: ImpatientOptions): Promise<T[] | PendingChange>;
  save(graph: Draft<T>, options: ImpatientOptions): Promise<T | PendingChange>;
  save(graph: Draft<T>[], options?: PatientOptions): Promise<T[]>;
  save(graph: Draft<T>, options?: PatientOptions): Promise<T>;
  delete(options?: PatientOptions | ImpatientOptions): Promise<PendingChange | undefined>;
  /** The same writes, prepared for `api.batch` instead of sent. */
  readonly batched: Writes<T, true> & {
    save(graph: Draft<T>[], options?: WriteOptions): Write<T[]>;
    save(graph: Draft<T>, options?: WriteOptions): Write<T>;
    delete(options?: WriteOptions): Write<undefined>;
  };
}
