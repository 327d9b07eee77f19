// The exceptions of the client, and which answer gives which.

export class GatewayError extends Error {
  get name() {
    return this.constructor.name;
  }
}

/** No answer came, so a write may or may not have happened. */
export class NetworkError extends GatewayError {}

/** A change that was accepted with 202 ended as `failed` or `unknown`. */
export class ChangeError extends GatewayError {
  constructor(change) {
    const cause = change.operations.find((operation) => operation.error)?.error;
    super(`Change ${change.id} is ${change.status}${cause ? `: ${cause}` : ""}`);
    this.change = change;
  }
}

/** The API refused a request. `problem` is its problem+json body. */
export class ApiError extends GatewayError {
  constructor(status, problem) {
    super(problem.detail ?? `The server answered ${status}`);
    this.status = status;
    this.code = problem.code;
    this.errors = problem.errors ?? [];
    this.problem = problem;
  }
}

export class BadRequestError extends ApiError {}
export class UnauthenticatedError extends ApiError {}
export class ForbiddenError extends ApiError {}
export class NotFoundError extends ApiError {}
export class ConflictError extends ApiError {}
export class StaleError extends ConflictError {}
export class ValidationError extends ApiError {}
export class UnavailableError extends ApiError {}

const ERROR_BY_STATUS = {
  400: BadRequestError,
  401: UnauthenticatedError,
  403: ForbiddenError,
  404: NotFoundError,
  409: ConflictError,
  412: StaleError,
  422: ValidationError,
  502: UnavailableError,
  503: UnavailableError,
  504: UnavailableError,
};

function refusal(status, text) {
  let problem;
  try {
    problem = JSON.parse(text);
  } catch {
    // A proxy's error page says nothing that the status does not.
  }
  return new (ERROR_BY_STATUS[status] ?? ApiError)(status, problem ?? {});
}

export { refusal };
