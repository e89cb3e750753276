import type { ComponentChildren, JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { BASE } from './base.js';

export function navigate(url: string): void {
  history.pushState(null, '', BASE + url);
  dispatchEvent(new PopStateEvent('popstate'));
  scrollTo(0, 0);
  // A keyboard or a screen reader starts at the top of the new page, as after any link.
  document.getElementById('main')?.focus({ preventScroll: true });
}

/** The page's address without a proxy's prefix. */
function ownLocation(): URL {
  const url = new URL(location.href);
  url.pathname = url.pathname.slice(BASE.length);
  return url;
}

/** Returns a new object after each navigation, even to the same address. */
export function useLocation(): URL {
  const [url, setUrl] = useState(ownLocation);
  useEffect(() => {
    const update = (): void => setUrl(ownLocation());
    addEventListener('popstate', update);
    return () => removeEventListener('popstate', update);
  }, []);
  return url;
}

interface LinkProps {
  readonly href: string;
  readonly class?: string;
  readonly isCurrent?: boolean;
  readonly children: ComponentChildren;
}

export function Link({ href, class: className, isCurrent, children }: LinkProps): JSX.Element {
  const onClick = (event: MouseEvent): void => {
    if (event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    navigate(href);
  };
  return (
    <a href={BASE + href} class={className} aria-current={isCurrent ? 'page' : undefined} onClick={onClick}>
      {children}
    </a>
  );
}
