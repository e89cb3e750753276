import type { JSX } from 'preact';

interface SearchBoxProps {
  readonly label: string;
  readonly value: string;
  readonly onChange: (value: string) => void;
  readonly class?: string;
}

export function SearchBox({ label, value, onChange, class: className }: SearchBoxProps): JSX.Element {
  return (
    <input
      type="search"
      class={className}
      aria-label={label}
      placeholder={label}
      value={value}
      onInput={({ currentTarget }) => onChange(currentTarget.value)}
    />
  );
}
