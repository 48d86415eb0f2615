"use client";
import { useEffect, useState } from "react";

/** Keeps a test from submitting a form before Next's router has taken it over. */
export function Hydrated({ children }) {
  const [hydrated, setHydrated] = useState(false);
  useEffect(() => setHydrated(true), []);
  return hydrated && children;
}
