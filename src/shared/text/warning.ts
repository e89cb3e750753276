/** Something that may not do what its author meant, though the run can go on. */
export interface FocaWarning {
  /** For programs. Later versions may add codes. */
  readonly code:
    | 'ambiguous_host_list'
    | 'exclusion_near_match'
    | 'exclusion_unmatched'
    | 'inventory_exclusion_unmatched'
    | 'policy_near_match'
    | 'policy_rule_empty'
    | 'policy_tag_differs'
    | 'steps_not_verified'
    | 'step_param_unused'
    | 'same_daemon_unknown'
    | 'inventory_missing'
    | 'restart_unchecked'
    | 'restart_not_expected'
    | 'legacy_rollout'
    | 'broker_name_conflict'
    | 'none_connected'
    | 'absent_unknown'
    | 'tag_unavailable'
    | 'open_files_limit'
    | 'certificate_expiry'
    | 'tls_file'
    | 'token_in_clear';
  /** For people: one line with the place, the cause and the fix. */
  readonly message: string;
}

export type Warn = (warning: FocaWarning) => void;

/** Passes on only the first of the warnings that have the same code, or the same message. */
export function oncePer(field: keyof FocaWarning, warn: Warn | undefined): Warn {
  const given = new Set<string>();
  return (warning) => {
    if (!given.has(warning[field])) warn?.(warning);
    given.add(warning[field]);
  };
}
