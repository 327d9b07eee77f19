// Checks the names in filters, orders and includes against `Models`, which `gateway client` writes.
// A check follows only the relations that a call names, so its cost does not grow with the schema.
// In a value declared as `Filter`, nested objects are checked, and dotted names are left to the gateway.

type Model = keyof Models;
type Fields<N extends Model> = Models[N]["row"];
type Inputs<N extends Model> = Models[N]["input"];
type Relations<N extends Model> = Models[N]["relations"];
type Target<N extends Model, R> = Option<Option<Relations<N>, R>, "to"> extends infer To extends Model
  ? To
  : never;
type RelationsThat<N extends Model, Trait> = {
  [R in keyof Relations<N>]: Relations<N>[R] extends Trait ? R : never;
}[keyof Relations<N>] &
  string;
type Readable<N extends Model> = RelationsThat<N, { read: true }>;
type ToMany<N extends Model> = RelationsThat<N, { read: true; many: true }>;
type ToOne<N extends Model> = RelationsThat<N, { read: true; many: false }>;
type Includable<N extends Model> = RelationsThat<N, { read: true; dynamic: false }>;

/** Stands where a name is wrong, so that the compiler's message says why. */
interface Mistake<Why extends string> {
  mistake: Why;
}
interface NoSuch<What, Name, Owner> {
  mistake: [What, Name, Owner];
}
/** The options if they pass, and else what they should have been. An editor asks with none. */
type Checked<O, Known, Expected> = [{}, keyof O] extends [O, never]
  ? Known
  : [O] extends [Expected]
    ? O
    : Expected;
type OneOrMore<T> = T | readonly T[];
type Items<T> = T extends readonly (infer Item)[] ? Item : T;
type AnyText = string & {};
/** An object that leaves out a field named `constructor` still has one. */
type Inherited<Name> = Name extends keyof Object ? Object[Name] : never;

type Comparison = "eq" | "ne" | "lt" | "le" | "gt" | "ge" | "in" | "isnull";
type FilterNames<Operators> = {
  [F in keyof Operators]-?:
    | `${F & string}_${Operators[F] & string}`
    | ("eq" extends Operators[F] ? F & string : never);
}[keyof Operators];
// Keys that are renamed with `as` would be worked out anew at each call.
type Comparisons<Operators, Values> = {
  [Name in FilterNames<Operators>]?: Operand<Values, Name> | Inherited<Name> | undefined;
};
type Operand<Values, Name> = Name extends keyof Values
  ? Exclude<Values[Name], null>
  : Name extends `${string}_isnull`
    ? boolean
    : Name extends `${string}_${"like" | "startswith"}`
      ? string
      : Name extends `${string}_has`
        ? Scalar
        : Name extends `${infer F}_in`
          ? readonly Operand<Values, F>[]
          : Operand<Values, Stem<Name, Comparison>>;
type Stem<Name, Suffix extends string> = Suffix extends unknown
  ? Name extends `${infer Start}_${Suffix}`
    ? Start
    : never
  : never;
type OwnFilters<N extends Model> = Comparisons<Models[N]["operators"], Inputs<N>>;
type CountFilters = Comparisons<{ _count: Comparison }, { _count: number }>;
type Quantifier = "any" | "none";
type Grouping = "_and" | "_or" | "_not";

/** The filters of a resource. Only a call checks what follows a dot. */
export type Filter<N extends Model> = OwnFilters<N> & {
  [R in Readable<N>]?: (Filter<Target<N, R>> & Counted<N, R>) | Inherited<R>;
} & {
  [Name in `${Readable<N>}_${Quantifier}`]?: OneOrMore<Filter<Target<N, Stem<Name, Quantifier>>>>;
} & {
  [F in Models[N]["json"]]?: Terms;
} & { [G in Grouping]?: OneOrMore<Filter<N>> } & {
  _search?: string;
  [dotted: `${string}.${string}`]: unknown;
};

// A value that is declared as a Filter was checked where it was made.
type CheckedFilter<N extends Model, F, Extra = {}> = F extends readonly unknown[]
  ? { [At in keyof F]: CheckedFilter<N, F[At], Extra> }
  : F extends Scalar | null
    ? Filter<N>
    : `${string}.${string}` extends keyof F
      ? F
      : { [Name in keyof F]: CheckedTerm<N, Name, F[Name], Extra> | undefined };

type CheckedTerm<N extends Model, Name, V, Extra> = Name extends keyof OwnFilters<N>
  ? Option<OwnFilters<N>, Name>
  : Name extends keyof Extra
    ? Extra[Name]
    : Name extends "_search"
      ? string
      : Name extends Grouping
        ? CheckedFilter<N, V, Extra>
        : Name extends Readable<N>
          ? CheckedFilter<Target<N, Name>, Exclude<V, readonly unknown[]>, Counted<N, Name>>
          : Name extends Models[N]["json"]
            ? CheckedMembers<V>
            : Name extends `${infer R extends Readable<N>}.${infer Rest}`
              ? CheckedTerm<Target<N, R>, Rest, V, Counted<N, R>>
              : Name extends `${Models[N]["json"]}.${infer Rest}`
                ? CheckedMember<Rest, V>
                : Name extends `${Readable<N>}_${Quantifier}`
                  ? CheckedFilter<Target<N, Stem<Name, Quantifier>>, V>
                  : NoSuch<"filter", Name, N>;

type Counted<N extends Model, R> = R extends ToMany<N> ? CountFilters : {};
type CheckedMembers<V> = V extends Scalar | null | readonly unknown[]
  ? Mistake<"a JSON column is filtered by its members">
  : { [Name in keyof V]: CheckedMember<Name, V[Name]> | undefined };
type CheckedMember<Name, V> = Name extends `${string}_in`
  ? readonly Scalar[]
  : V extends Scalar | null | readonly unknown[]
    ? Scalar
    : CheckedMembers<V>;

type Directed<Name extends string> = Name | `${Name} ${"asc" | "desc"}`;
type Undirected<Term> = Term extends `${infer Name} ${"asc" | "desc"}` ? Name : Term;
type OwnOrders<N extends Model> = Models[N]["sortable"] | `${ToMany<N>}._count`;

/** The orders of a resource by its own fields. A call also takes dotted ones. */
export type Order<N extends Model> = Directed<OwnOrders<N>>;

type Orders<N extends Model, Name> = Name extends OwnOrders<N> | `${Models[N]["json"]}.${string}`
  ? true
  : Name extends `${infer R extends ToOne<N>}.${infer Rest}`
    ? Orders<Target<N, R>, Rest>
    : false;
type OrdersAll<N extends Model, Text> = Text extends `${infer Term},${infer Rest}`
  ? Orders<N, Undirected<Term>> | OrdersAll<N, Rest extends ` ${infer Next}` ? Next : Rest>
  : Orders<N, Undirected<Text>>;
// Text that is known only at run time is left to the gateway, here and in the other lists of names.
type CheckedOrder<N extends Model, V> = V extends readonly unknown[]
  ? { [At in keyof V]: CheckedOrder<N, V[At]> }
  : V extends string
    ? string extends V
      ? V
      : false extends OrdersAll<N, V>
        ? NoSuch<"order", V, N>
        : V
    : undefined;

type CheckedNames<V, Known, N extends string, What extends string> = V extends readonly unknown[]
  ? { [At in keyof V]: CheckedNames<V[At], Known, N, What> }
  : V extends Known | undefined
    ? V
    : string extends V
      ? V
      : NoSuch<What, V, N>;
type Selectable<N extends Model> = (keyof Fields<N> & string) | "*";

interface Narrowing<N extends Model> {
  $filter?: Filter<N> | object;
  $search?: string;
  $order?: OneOrMore<Order<N> | AnyText>;
  $slice?: readonly [start: number, stop?: number];
  $count?: boolean;
}

type Included<N extends Model> = {
  [R in Includable<N>]?:
    | boolean
    | (Included<Target<N, R>> & {
        $select?: readonly (Selectable<Target<N, R>> | AnyText)[];
      } & (R extends ToMany<N> ? Narrowing<Target<N, R>> : unknown))
    | object;
};

type CheckedInclude<N extends Model, I, Many = false> = I extends boolean | undefined
  ? I
  : I extends Scalar | null | readonly unknown[]
    ? boolean
    : {
        [Name in keyof I]: Name extends Includable<N>
          ? CheckedInclude<Target<N, Name>, I[Name], Name extends ToMany<N> ? true : false>
          : Name extends "$select"
            ? CheckedNames<I[Name], Selectable<N>, N, "field"> & (readonly unknown[] | undefined)
            : [Name, Many] extends [keyof Narrowing<N>, true]
              ? Name extends "$filter"
                ? CheckedFilter<N, I[Name]>
                : Name extends "$order"
                  ? CheckedOrder<N, I[Name]>
                  : Narrowing<N>[Name & keyof Narrowing<N>]
              : NoSuch<"relation", Name, N>;
      };

type CheckedOptions<N extends Model, O, Known> = Checked<
  O,
  Known,
  {
    [Name in keyof O]: Name extends keyof Known
      ? Name extends "include"
        ? CheckedInclude<N, O[Name]>
        : Name extends "select"
          ? CheckedNames<O[Name], Selectable<N>, N, "field">
          : Name extends "onConflict"
            ? CheckedNames<O[Name], keyof Inputs<N>, N, "field">
            : Name extends "filter"
              ? CheckedFilter<N, O[Name]>
              : Name extends "order"
                ? CheckedOrder<N, O[Name]>
                : O[Name]
      : NoSuch<"option", Name, "this call">;
  }
>;
