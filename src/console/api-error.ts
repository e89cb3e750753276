const STATUSES = {
  bad_request: 400,
  unauthorized: 401,
  forbidden: 403,
  not_found: 404,
  conflict: 409,
  too_large: 413,
  key_reused: 422,
  too_many: 429,
  unavailable: 503,
  disk_full: 507,
} as const;

export type ErrorCode = keyof typeof STATUSES;

export interface FieldFault {
  /** The path of the field in the request, such as `hosts`, `params.unit` or `rollout.window`. */
  readonly field: string;
  readonly message: string;
}

/** Any step of a request throws this to refuse it. No job has started or changed. */
export class ApiError extends Error {
  constructor(
    readonly reason: ErrorCode,
    message: string,
    readonly faults: readonly FieldFault[] = [],
  ) {
    super(message);
  }

  get status(): (typeof STATUSES)[ErrorCode] {
    return STATUSES[this.reason];
  }

  /** Makes an error that names the wrong fields, so that a form can show each message beside its field. */
  static at(faults: readonly FieldFault[], reason: ErrorCode = 'bad_request'): ApiError {
    return new ApiError(reason, faults.map(({ field, message }) => `${field}: ${message}`).join('\n'), faults);
  }
}

/**
 * A fault in the console's own files or at its broker. The `details` may name any host, so only the log and the users
 * who have all hosts see them.
 */
export class RestrictedError extends ApiError {
  constructor(
    reason: ErrorCode,
    readonly summary: string,
    readonly details: string,
  ) {
    super(reason, `${summary}: ${details}`);
  }
}
