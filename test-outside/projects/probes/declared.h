int defined_nowhere(void);
